package personality_test

import (
	"testing"

	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func TestASilentConnectionToTrillianIsReplaced(t *testing.T) {
	fixture.Slow(t)
	target := ownTrillian(t).Address
	name := logtest.NewName(t, target)
	log := logtest.WithTrillian.New(t, personality.Config{Trillian: name.Address}).Alone().Restart().AwaitReady()
	c := logtest.Chain("aria", 6)
	log.Submit(c.JSON(3))
	name.Silence()
	name.Move(target) // Only the connections that are open stay silent.
	if r := log.Submit(c.JSON(6)); r.Last.Size != 6 {
		t.Errorf("got %+v", r)
	}
	logtest.Contains(t, log.Output.String(), "the connection to it is being replaced")
	logtest.Eventually(t, "Trillian gives proofs", func() bool { return fromTrillian(log.Get("/v1/proof/inclusion?index=1")) })
}
