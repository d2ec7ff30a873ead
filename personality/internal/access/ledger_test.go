package access_test

import (
	"net/http"
	"testing"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/logtest"
)

const since = "2026-01-02T00:00:00Z"

func row(tenant string, seq int, actor string) sample.LedgerEntry {
	return sample.LedgerEntry{Tenant: tenant, Subject: "00000000-0000-4000-8000-000000000001", Seq: seq, Actor: actor}
}

// rotation returns an actor's first own entry in a tenant: a scheduled change of key, signed with the old one.
func rotation(tenant, actor, from, to string) []byte {
	return row(tenant, 1, actor).Rotation(sample.Key(from), sample.Key(to), "SCHEDULED", since).Sign(sample.Key(from))
}

func TestOnlyAnActorsScopeBindsItsKey(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		acme, other := team(log, "acme", "ledger:acme/", "actor:acme-"), team(log, "other", "ledger:other/", "actor:other-")
		outOfScope(t, other.Post("ledger", row("other", 1, "acme-aria").Sign(sample.Key("squatter"))), "first key", "actor:acme-aria")
		logged(t, other.Post("ledger", row("other", 1, "acme-aria").Sign(nil)))
		logged(t, acme.Post("ledger", row("acme", 1, "acme-aria").Sign(sample.Key("aria"))))

		logged(t, other.Post("ledger", row("other", 2, "acme-aria").Sign(sample.Key("aria"))))
		other.Post("ledger", row("other", 3, "acme-aria").Sign(sample.Key("squatter"))).Expect(t, http.StatusConflict, "other-key")
		outOfScope(t, other.Post("ledger", row("acme", 2, "anyone").Sign(nil)), "seq 2", "ledger:acme/")
	})
}

func TestAnActorsOwnHistoryNeedsTheActorAndTheTenant(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		acme, ledgers := team(log, "acme", "ledger:acme/", "actor:acme-"), team(log, "ledgers", "ledger:")
		change := rotation("acme", "acme-aria", "aria", "next")
		byUUID := team(log, "uuid", "ledger:"+logtest.Header("ledger", change).History.Subject, "actor:acme-")

		outOfScope(t, ledgers.Post("ledger", change), "own history", "actor:acme-aria")
		outOfScope(t, byUUID.Post("ledger", change), "ledger:acme/")
		outOfScope(t, acme.Post("ledger", rotation("other", "acme-aria", "aria", "next")), "ledger:other/")
		content := logged(t, acme.Post("ledger", change))
		outOfScope(t, ledgers.Post("ledger", change))

		shows(t, acme.Get(content), "acme-aria")
		shows(t, ledgers.Get(content), "acme-aria")
		outOfScope(t, byUUID.Get(content))
	})
}

func TestAnEntryThatSharesAnActorsNumbersNeedsThatActor(t *testing.T) {
	onBothStores(t, func(t *testing.T, log *logtest.Log) {
		acme, clerk := team(log, "acme", "ledger:acme/", "actor:acme-"), team(log, "clerk", "ledger:", "actor:clerk")
		change := rotation("acme", "acme-aria", "aria", "next")
		beside := func(tenant string, seq int) []byte {
			e := row(tenant, seq, "anyone")
			e.Subject = logtest.Header("ledger", change).History.Subject
			return e.Sign(nil)
		}
		logged(t, acme.Post("ledger", change, beside("acme", 2))) // The actor's id is not stored yet.

		answer := clerk.Post("ledger", beside("acme", 3))
		outOfScope(t, answer, "shares its numbers", "actor:PREFIX")
		hides(t, answer, "acme-aria")
		logged(t, clerk.Post("ledger", beside("other", 1)))
		logged(t, acme.Post("ledger", beside("acme", 3)))

		log.State(log.Notary().Erase(logtest.Header("ledger", change), 0)).Expect(t, http.StatusOK)
		outOfScope(t, acme.Post("ledger", beside("acme", 4)))
	})
}
