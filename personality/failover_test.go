package personality_test

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

// A switchable is a log on a primary and its standby. Its connections would wait an hour for an
// answer, so a test fails if the log leaves a silent server only when a read times out.
type switchable struct {
	*logtest.Log
	name    *logtest.Name
	written int
}

func newSwitchable(t *testing.T, pair *logtest.Pair, account func(dsn string) string) *switchable {
	name, dsn := pair.NewDatabase()
	log := logtest.OnMySQL.New(t, personality.Config{DB: account(dsn) + "?readTimeout=1h"}).Restart().AwaitReady()
	return &switchable{Log: log, name: name}
}

func asOwner(dsn string) string { return dsn }

// write logs a new entry through each replica, sending it until the log takes it. It then sends it
// again, which must not give it a second leaf.
func (s *switchable) write(t *testing.T) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), logtest.Patience)
	defer cancel()
	for range 2 {
		entry := sample.DiaryEntry(sample.Key("a"), s.written, "", fmt.Sprint("text ", s.written))
		for range 3 {
			var a *logtest.Answer
			logtest.Eventually(t, "the log takes a write", func() bool {
				a = logtest.Do(ctx, "POST", s.URL+"/v1/entries/diary", s.Token, entry)
				return a.Code != "store"
			})
			if index := a.Expect(t, 200).Entries[0].Index; index != uint64(s.written) {
				t.Fatalf("entry %d has the index %d", s.written, index)
			}
		}
		s.written++
	}
}

// await waits until both replicas answer /readyz with a status and a code.
func (s *switchable) await(t *testing.T, status int, code string) {
	t.Helper()
	logtest.Eventually(t, fmt.Sprint("/readyz is ", status, " ", code), func() bool {
		first, second := s.Get("/readyz"), s.Get("/readyz")
		return first.Status == status && second.Status == status && first.Code == code && second.Code == code
	})
}

func (s *switchable) judge(t *testing.T) {
	t.Helper()
	s.await(t, 200, "")
	if r := audit(t, s.Log); r.Records != uint64(s.written) {
		t.Errorf("the log has %d records, want %d", r.Records, s.written)
	}
	neverLogged(t, s.Log, "ALARM", logtest.Password)
}

func TestSwitchOver(t *testing.T) {
	pair := logtest.NewPair(t)

	t.Run("the old primary is read-only", func(t *testing.T) {
		log := newSwitchable(t, pair, asOwner)
		for range 2 {
			log.write(t)
			pair.SwitchOver(log.name)
			log.write(t) // The old primary does not follow yet, so whatever is read from it is stale.
			log.judge(t)
			pair.Replicate()
		}
	})

	t.Run("the account could write to the old primary", func(t *testing.T) {
		log := newSwitchable(t, pair, logtest.Privileged)
		log.write(t)
		pair.Demote()
		log.Post(chain, logtest.Chain("aria", 1).Lines[0]).Expect(t, 503, "store")
		call(t, log.Log, "POST", "/diary/entries", []byte(`{"entryType":"episodic","content":"text"}`)).Expect(t, 503, "store")
		logtest.Contains(t, fmt.Sprint(personality.RevokeToken(t.Context(), log.Config, "write")), "read-only")
		pair.SwitchOver(log.name)
		log.write(t)
		log.judge(t)
		pair.Replicate()
	})

	t.Run("an idle log, with a time without a primary", func(t *testing.T) {
		log := newSwitchable(t, pair, asOwner)
		log.write(t)
		log.judge(t)
		pair.Demote()
		log.await(t, 503, "store")
		log.Get("/v1/entries/0").Expect(t, 200)
		logtest.Contains(t, fmt.Sprint(personality.RevokeToken(t.Context(), log.Config, "write")), "read-only")
		pair.SwitchOver(log.name)
		log.judge(t)
		pair.Replicate()
		pair.CatchUp()

		// The commands that only read work on a standby.
		onStandby := log.Config
		onStandby.DB = strings.Replace(onStandby.DB, log.name.Address, pair.Standby.Address, 1)
		fixture.Must(personality.Fsck(t.Context(), onStandby))
	})

	t.Run("the old primary is silent", func(t *testing.T) {
		log := newSwitchable(t, pair, asOwner)
		log.write(t)
		export := followExport(t, log.Config, t.TempDir())
		export.awaitSize(2)
		log.name.Silence()
		pair.SwitchOver(log.name)
		log.write(t)
		export.awaitSize(4)
		log.judge(t)
		pair.Replicate()
	})

	t.Run("the connections are silent, and the server is the same", func(t *testing.T) {
		log := newSwitchable(t, pair, asOwner)
		log.write(t)
		log.name.Silence()
		log.name.Move(pair.Primary.Address)
		log.write(t)
		log.judge(t)
	})

	t.Run("the name moves before the standby has caught up", func(t *testing.T) {
		log := newSwitchable(t, pair, asOwner)
		pair.CatchUp()
		fixture.OK(t, pair.Standby.Exec("", "STOP SLAVE"))
		log.write(t)
		log.name.Move(pair.Standby.Address)
		log.await(t, 503, "store")
		log.Get("/v1/entries/0").Expect(t, 503, "store")
		fixture.OK(t, pair.Standby.Exec("", "START SLAVE"))
		pair.SwitchOver(log.name)
		log.write(t)
		log.judge(t)
		pair.Replicate()
	})

	t.Run("a scrub reaches the standby, which does not repeat each attempt", func(t *testing.T) {
		name, dsn := pair.NewDatabase()
		log := logtest.New(t, personality.Config{DB: dsn, QuorumWait: 100 * time.Millisecond}).Restart()
		rebuilds := func(server *logtest.MariaDB) int {
			const query = "SELECT variable_value FROM information_schema.global_status WHERE variable_name = 'COM_OPTIMIZE'"
			return fixture.Must(strconv.Atoi(fixture.Must(server.Value(query))))
		}
		erasure := logSecret(t, log)
		_, release := holdSnapshot(t, log, "content")
		log.State(erasure).Expect(t, 202)
		logtest.Eventually(t, "the scrub has tried three times", func() bool { return rebuilds(pair.Primary) >= 3 })
		pair.CatchUp()
		if n := rebuilds(pair.Standby); n > 1 {
			t.Errorf("the standby has rebuilt the table %d times", n)
		}
		release()
		logtest.Eventually(t, "no scrub is owed", func() bool { return scrubOf(t, log).Owed == 0 })
		pair.SwitchOver(name)
		log.Config.DB = logtest.Privileged(dsn)
		expectGone(t, log)
		pair.Replicate()
	})

	t.Run("the standby lacks a commit", func(t *testing.T) {
		log := newSwitchable(t, pair, asOwner)
		pair.CatchUp()
		fixture.OK(t, pair.Standby.Exec("", "STOP SLAVE"))
		log.write(t)
		log.judge(t)
		pair.Demote()
		pair.Promote()
		log.name.Move(pair.Primary.Address)
		log.await(t, 503, "halted")
		for range 2 {
			log.Post(chain, logtest.Chain("aria", 1).Lines[0]).Expect(t, 503, "halted")
		}
	})
}

// A standby can have every leaf, and lack the rows of the look-up tables that were written last.
func TestLostLookUpsAreReadAgain(t *testing.T) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) {
		log := on.New(t, personality.Config{Refresh: time.Hour}).Alone().Restart()
		c := logtest.Chain("aria", 300)
		log.Post(chain, c.Lines...).Expect(t, 200)
		lose := func() {
			for _, statement := range []string{"DELETE FROM lookup", "DELETE FROM heads", "UPDATE indexed SET size = 0"} {
				fixture.OK(t, log.Exec(statement))
			}
		}
		log.Restart()
		lose()
		if e := log.Post(chain, c.Lines[7]).Expect(t, 200).Entries[0]; !e.Duplicate || e.Index != 7 {
			t.Errorf("got %+v", e)
		}

		// Later rows must not be taken to cover the gap.
		log.Restart()
		lose()
		log.Post(chain, logtest.Chain("another", 1).Lines[0]).Expect(t, 200)
		log.Stop()
		fixture.Must(personality.Fsck(t.Context(), log.Config))
	}, logtest.Embedded, logtest.OnMySQL)
}
