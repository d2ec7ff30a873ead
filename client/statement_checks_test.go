package client_test

import (
	"fmt"
	"strings"
	"testing"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// A trial submits whatever a signer agrees to sign, to a log in which the signer has every right.
type trial struct {
	t                *testing.T
	admin            *client.Client
	signed, rejected int
}

func (c *trial) of(what ...any) func([]byte, error) {
	return func(line []byte, err error) {
		c.t.Helper()
		if err != nil {
			expectError(c.t, err)
			c.rejected++
			return
		}
		c.signed++
		if _, err := c.admin.Submit(c.t.Context(), data(line), client.Options{}); err != nil {
			c.t.Errorf("%.200s was signed, and then: %.300v", fmt.Sprintln(what...), err)
		}
	}
}

func (c *trial) expect(signed, rejected int) {
	c.t.Helper()
	if c.signed != signed || c.rejected != rejected {
		c.t.Errorf("%d were signed and %d rejected, want %d and %d", c.signed, c.rejected, signed, rejected)
	}
}

func TestTheLogTakesEveryChangeOfKeyThatIsSigned(t *testing.T) {
	log := logtest.Start(t)
	admin, logKey := operatorOf(log)
	c, quantum := &trial{t: t, admin: admin}, fixture.Must(client.GenerateKey("ml-dsa-44"))
	subjects := map[string]func(*client.PrivateKey) string{
		"key":  (*client.PrivateKey).PublicKey,
		"name": func(k *client.PrivateKey) string { return "did:" + k.PublicKey() },
		"long": func(k *client.PrivateKey) string { return k.PublicKey() + strings.Repeat("x", 33_000) },
	}
	for _, kind := range kinds.All {
		for form, subject := range subjects {
			for _, to := range []string{"fresh", "same", "quantum"} {
				draw := func() (schema.History, *client.PrivateKey, *client.PrivateKey) {
					key := newKey()
					next := map[string]*client.PrivateKey{"fresh": newKey(), "same": key, "quantum": quantum}[to]
					return schema.History{Kind: kind.Name, Subject: subject(key)}, key, next
				}
				history, key, next := draw()
				rotation := client.Rotation{History: history, NewKey: next}
				if kind.Linked() {
					rotation.LastSeq = new(uint64(0))
				}
				c.of("rotate", kind.Name, form, to)(signerFor(log, key).Rotate(rotation))
				history, _, next = draw()
				c.of("bind", kind.Name, form, to)(signerFor(log, logKey).Bind(history, next.PublicKey()))
			}
		}
	}
	if c.signed < 10 {
		t.Errorf("only %d were signed", c.signed)
	}
}

func TestTheLogTakesEveryCorrectionThatIsSigned(t *testing.T) {
	log, key := logtest.Start(t), newKey()
	c, author := &trial{t: t, admin: log.Client()}, signerFor(log, key)
	quantum := fixture.Must(client.GenerateKey("ml-dsa-44"))
	var entries []verifier.Input
	var receipt verifier.Input
	for _, entryType := range []string{"episodic", "semantic", "procedural", "reflection", "identity", "soul"} {
		line := diary.Entry{ID: entryType, Type: entryType, Content: "text", Nonce: entryType}.Sign(fixture.Must(key.Ed25519()))
		receipt.Data = []byte(log.Submit(sample.Lines(line)).Last.Text)
		entries = append(entries, data(line))
		c.of("tags", entryType)(author.Retag("", data(line), []string{"a"}, 0))
		c.of("importance", entryType)(author.Retag("", data(line), nil, 3))
	}
	c.expect(5, 7)
	c.of("itself")(author.Supersede("", entries[0], entries[0]))
	c.of("no author")(author.Supersede("aria", entries[0], entries[1]))
	c.of("no diary's key")(signerFor(log, quantum).Supersede("", entries[0], entries[1]))
	c.of("another's record")(signerFor(log, newKey()).Reattest(receipt, quantum))
	c.of("supersede")(author.Supersede("", entries[0], entries[1]))
	c.of("reattest")(author.Reattest(receipt, quantum))
	c.expect(7, 11)
}
