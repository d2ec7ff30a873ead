package client_test

import (
	"errors"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"example.com/pinlog/client"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// expectNotRetired fails the test unless the retirement fails with a code.
func expectNotRetired(t *testing.T, c *client.Client, key *client.PrivateKey, r client.Rotation, code string) *client.RetireError {
	t.Helper()
	_, _, err := c.RotateAndRetire(t.Context(), key, r)
	e, ok := errors.AsType[*client.RetireError](err)
	if !ok || e.Code != code {
		t.Fatalf("got %#v, want the code %s", err, code)
	}
	expectError(t, err, e.Reason)
	return e
}

func TestARetiredKeyCannotRevokeItsPast(t *testing.T) {
	log, old := logtest.Start(t), newKey()
	entry := diaryEntry(old, "0", "text")
	log.Submit(entry)
	change := client.Rotation{History: diaryOf(old), NewKey: newKey()}
	rotation, revocation, err := log.Client().RotateAndRetire(t.Context(), old, change)
	fixture.OK(t, err)
	for i, statement := range [][]byte{rotation, revocation} {
		if r := log.Submit(statement); r.Already != 1 || r.Last.Index != uint64(i+1) {
			t.Errorf("statement %d is not the logged one: %+v", i, r)
		}
	}

	expectRefused(t, log, fixture.Must(signerFor(log, old).Revoke(old.PublicKey(), 0)))
	verify(t, log, verifier.Valid, entry)
	if e := expectNotRetired(t, log.Client(), old, change, "already-rotated"); e.From != 3 {
		t.Errorf("it advises revoking from %d", e.From)
	}
}

func TestTheOperatorRetiresALostKey(t *testing.T) {
	log, lost := logtest.Start(t), newKey()
	entry := diaryEntry(lost, "0", "text")
	log.Submit(entry)
	admin, logKey := operatorOf(log)
	// A key without its padding is the same key.
	change := client.Rotation{History: diaryOf(lost), NewPublicKey: strings.TrimRight(newKey().PublicKey(), "=")}
	_, _, err := admin.RotateAndRetire(t.Context(), logKey, change)
	fixture.OK(t, err)

	r := verify(t, log, verifier.Valid, entry)
	if len(r.Revoked) != 1 || r.Revoked[0].Key != lost.PublicKey() || !r.Revoked[0].Operator {
		t.Errorf("the revocations are %+v", r.Revoked)
	}
	_ = expectNotRetired(t, admin, logKey, change, "already-rotated")
}

func TestAKeyWithMoreToSignIsNotRetired(t *testing.T) {
	log, chain := logtest.Start(t), logtest.Chain("aria", 2)
	key := keyOf(chain)
	change := client.Rotation{History: chainOf(chain), NewKey: newKey(), LastSeq: new(uint64(1))}

	_ = expectNotRetired(t, log.Client(), key, change, "no-history")
	log.Submit(chain.JSON(1))
	_ = expectNotRetired(t, log.Client(), key, change, "unlogged-seq")
	log.Submit(chain.JSON(2))
	log.Submit(diaryEntry(key, "0", "text"))
	_ = expectNotRetired(t, log.Client(), key, change, "other-history")
	log.Submit(fixture.Must(signerFor(log, key).Revoke(key.PublicKey(), 3)))
	_ = expectNotRetired(t, log.Client(), key, change, "already-revoked")

	for _, entry := range historyOf(t, log, chainOf(chain)) {
		if entry.Kind == schema.KindStatement {
			t.Errorf("a statement was logged: %s", entry.Record)
		}
	}
}

// Advice to finish such a rotation would have the owner revoke their only key.
func TestAKeyIsNotRetiredInFavourOfItself(t *testing.T) {
	log, chain := logtest.Start(t), logtest.Chain("aria", 1)
	log.Submit(chain.JSON(1))
	key, next := keyOf(chain), newKey()
	to := func(key *client.PrivateKey) client.Rotation {
		return client.Rotation{History: chainOf(chain), NewKey: key, LastSeq: new(uint64(0))}
	}
	_ = expectNotRetired(t, log.Client(), key, to(key), "same-key")
	admin, logKey := operatorOf(log)
	_ = expectNotRetired(t, admin, logKey, client.Rotation{History: chainOf(chain), NewPublicKey: key.PublicKey(), LastSeq: new(uint64(0))}, "same-key")

	log.Submit(fixture.Must(signerFor(log, key).Rotate(to(next))))
	_ = expectNotRetired(t, log.Client(), next, to(next), "same-key")
}

func TestAnUnfinishedRetirementSaysHowToFinish(t *testing.T) {
	log, old := logtest.Start(t), newKey()
	entry := diaryEntry(old, "0", "text")
	log.Submit(entry)
	var writes atomic.Int32
	log.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/v1/entries/") && writes.Add(1) == 2 {
			http.Error(w, `{"code":"damaged","detail":"the disk is full"}`, http.StatusInternalServerError)
			return
		}
		log.Running.ServeHTTP(w, r)
	}))
	e := expectNotRetired(t, log.Client(), old, client.Rotation{History: diaryOf(old), NewKey: newKey()}, "unfinished")
	expectError(t, e, "logged as leaf 1", "the disk is full")
	expectError(t, errors.Unwrap(e), "the disk is full")

	log.Submit(fixture.Must(signerFor(log, old).Revoke(old.PublicKey(), e.From)))
	if r := verify(t, log, verifier.Valid, entry); len(r.Revoked) != 1 || r.Revoked[0].From != 2 {
		t.Errorf("the revocations are %+v", r.Revoked)
	}
}
