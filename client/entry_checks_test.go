package client_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/schema/trustchain"
	"example.com/pinlog/test/logtest"
)

func TestALogOfFormat1TakesEveryEntryThatPassesItsCheck(t *testing.T) {
	log, key := logtest.Start(t).NotUpgraded(), sample.Key("a")
	c := &trial{t: t, admin: log.Client()}
	for i, edit := range []func(*trustchain.Entry){
		func(*trustchain.Entry) {},
		func(e *trustchain.Entry) { e.Action = strings.Repeat("x", 62_000) },
		func(e *trustchain.Entry) { e.Action = "\x00\n😀" },
		func(e *trustchain.Entry) { e.Action = strings.Repeat("x", 65_200) },
		func(e *trustchain.Entry) { e.Action = strings.Repeat("é", 11_000) }, // Each is signed as six bytes.
		func(e *trustchain.Entry) { e.Action = "" },
		func(e *trustchain.Entry) { e.Action = "\xff" },
		func(e *trustchain.Entry) { e.DID = "" },
		func(e *trustchain.Entry) { e.DID = strings.Repeat("x", 1025) },
		func(e *trustchain.Entry) { e.PrevHash[0] = 1 },
		func(e *trustchain.Entry) { e.Seq = 1 },
		func(e *trustchain.Entry) { e.Seq, e.PrevHash[0] = 1<<53, 1 },
		func(e *trustchain.Entry) { e.Time = time.Date(10_000, 1, 1, 0, 0, 0, 0, time.UTC) },
	} {
		e := trustchain.Entry{DID: fmt.Sprint("did:soul:", i), Action: "run.start", Time: logtest.Epoch}
		edit(&e)
		line, _ := e.Sign(key)
		c.of("chain", i)(line, e.Check())
	}
	c.expect(3, 10)

	for i, edit := range []func(*diary.Entry){
		func(*diary.Entry) {},
		func(e *diary.Entry) { e.Content = strings.Repeat("😀", 100_000) },
		func(e *diary.Entry) { e.Content = strings.Repeat("x", 100_001) },
		func(e *diary.Entry) { e.Content = "" },
		func(e *diary.Entry) { e.Title = "\xff" },
		func(e *diary.Entry) { e.Tags = make([]string, 21) },
		func(e *diary.Entry) { e.Type = "poem" },
		func(e *diary.Entry) { e.ID = "a\nb" },
		func(e *diary.Entry) { e.Nonce = "" },
	} {
		e := diary.Entry{ID: fmt.Sprint(i), Type: "semantic", Content: "text", Nonce: fmt.Sprint(i)}
		edit(&e)
		c.of("diary", i)(e.Sign(key), e.Check())
	}
	c.expect(5, 17)
}

func TestALogOfFormat1TakesAnEntryAfterAnyStepOfTheClock(t *testing.T) {
	log := logtest.Start(t).NotUpgraded()
	for _, back := range []time.Duration{-time.Hour, 0, time.Minute, time.Minute + time.Nanosecond, 66 * time.Second, 24 * time.Hour} {
		chain := sample.NewChain(fmt.Sprint("did:soul:", back), sample.Key("a"), logtest.Epoch)
		chain.Grow(1)
		now := logtest.Epoch.Add(-back)
		chain.Time = trustchain.NextTime(now, logtest.Epoch)
		if chain.Time.Equal(now) != (back <= time.Minute) {
			t.Errorf("after a step back of %s, the time is %s", back, chain.Time)
		}
		chain.Grow(1)
		log.Submit(chain.JSON(2))
	}
}
