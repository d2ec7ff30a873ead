package personality_test

import (
	"path/filepath"
	"slices"
	"testing"
	"time"

	"example.com/pinlog/internal/core/rules"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/verifier"
)

// backdated returns a chain whose clock was set back before its second entry.
func backdated(name string) *sample.Chain {
	c := logtest.Chain(name, 1)
	c.Time = c.Time.Add(-time.Hour)
	c.Grow(2)
	return c
}

// expectCaveats fails the test unless the report is valid, and has just these codes of caveats, sorted.
func expectCaveats(t *testing.T, r *verifier.Report, want ...string) {
	t.Helper()
	var got []string
	for _, c := range logtest.Expect(t, r, verifier.Valid).Caveats {
		got = append(got, c.Code)
	}
	slices.Sort(got)
	if !slices.Equal(slices.Compact(got), want) {
		t.Errorf("the caveats are %+v, want %v", r.Caveats, want)
	}
}

func TestOnlyAnUpgradedLogWritesFormat2(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.Start(t)
		if fixture.Must(personality.Upgrade(t.Context(), log.Config)) {
			t.Error("a new log needed an upgrade")
		}
		log.NotUpgraded()
		logtest.Contains(t, string(log.Get("/v1/status").Body), `"leaf_format":1`)

		delegated, silent := logtest.Chain("moss", 1), logtest.Chain("silent", 1)
		delegated.DID = "did:soul:helper"
		delegated.Grow(1)
		silent.Add("")
		key := sample.Key("a")
		rotation := caseEntry(0, 1, "", "").Rotation(key, key, "SCHEDULED", "2026-02-01T00:00:00Z").Sign(key)
		erasure := sample.LedgerEntry{Tenant: "acme", Subject: logtest.Header("ledger", rotation).Actor, Seq: 2, Actor: "system"}
		piped := caseEntry(2, 1, "", "")
		piped.Actor = "provider|7"
		log.Post("ledger", rotation).Expect(t, 200)
		requests := []struct {
			kind  string
			lines [][]byte
		}{
			{chain, delegated.Lines}, {chain, backdated("fern").Lines}, {chain, silent.Lines},
			{chain, sample.NewChain("", key, logtest.Epoch).Grow(1)},
			{"ledger", [][]byte{caseEntry(1, 1, "", "").Sign(nil)}}, {"ledger", [][]byte{piped.Sign(nil)}}, {"ledger", [][]byte{erasure.Sign(nil)}},
		}
		for _, r := range requests {
			a := log.Admin("POST", "/v1/entries/"+r.kind, sample.Lines(r.lines...)).Expect(t, 409, "needs-upgrade")
			logtest.Contains(t, a.Detail, "pinlog upgrade")
		}
		if size(t, log) != 1 {
			t.Fatal("a refused record was logged")
		}

		if !fixture.Must(personality.Upgrade(t.Context(), log.Config)) {
			t.Error("the upgrade changed nothing")
		}
		for range 2 { // The second time, all are duplicates.
			for _, r := range requests {
				log.Admin("POST", "/v1/entries/"+r.kind, sample.Lines(r.lines...)).Expect(t, 200)
			}
		}
		if size(t, log) != 12 {
			t.Errorf("the log has size %d", size(t, log))
		}
		logtest.Contains(t, string(log.Get("/v1/status").Body), `"leaf_format":2`)
		audit(t, log)
	})
}

func TestARecoveredLogStaysUpgraded(t *testing.T) {
	log := logtest.Start(t).NotUpgraded()
	backup := personality.Config{Dir: filepath.Join(t.TempDir(), "backup")}
	fixture.Must(personality.Backup(t.Context(), log.Config, backup.Dir))
	fixture.Must(personality.Upgrade(t.Context(), log.Config))
	log.Submit(backdated("fern").JSON(3))
	_, after, err := personality.Recover(t.Context(), backup, log.Export(t.TempDir()))
	if err != nil || after != 3 || fixture.Must(personality.Upgrade(t.Context(), backup)) {
		t.Errorf("the backup has size %d (%v), or needed an upgrade", after, err)
	}
}

func TestAMoveKeepsTheLeafFormat(t *testing.T) {
	fixture.Slow(t)
	server := logtest.SharedMariaDB(t)
	for _, upgraded := range []bool{false, true} {
		log := logtest.Start(t)
		if !upgraded {
			log.NotUpgraded()
		}
		log.Stop()
		_, dsn, err := server.NewDatabase()
		fixture.OK(t, err)
		log.Config.DB = dsn
		fixture.Must(personality.Migrate(t.Context(), log.Config))
		if fixture.Must(personality.Upgrade(t.Context(), log.Config)) == upgraded {
			t.Errorf("upgraded was %t, and the move has changed that", upgraded)
		}
	}
}

func TestAnAuditDemandsTheRightFormatOfEachLeaf(t *testing.T) {
	for index, wrong := range map[int]bool{0: true, 1: false, 2: true} {
		log := forge.New("example.com/log").Add(chain, backdated("fern").Lines...)
		log.Edit(index, func(l *schema.Leaf) { l.Format2 = wrong })
		server := logtest.NewServer(t)
		server.Handle(log)
		v := fixture.Must(verifier.New(log.Policy(), verifier.Options{Log: server.URL}))
		logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.LogFault, rules.ErrDerived.Error())
	}
}
