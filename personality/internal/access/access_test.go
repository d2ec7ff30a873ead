package access_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"testing"

	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func TestMain(m *testing.M) { logtest.Main(m) }

// onBothStores runs a test with a new log on SQLite, and with one on MySQL.
func onBothStores(t *testing.T, test func(*testing.T, *logtest.Log)) {
	logtest.Everywhere(t, func(t *testing.T, on logtest.Setup) { test(t, on.Start(t)) }, logtest.Embedded, logtest.OnMySQL)
}

// team adds a token that writes, and reads all content, within its scopes.
func team(log *logtest.Log, name string, scopes ...string) logtest.Bearer {
	return log.AddToken(personality.Token{Name: name, Write: true, ReadContent: true}, scopes...)
}

// agent adds a token that writes, and reads what it has sent.
func agent(log *logtest.Log, name string, scopes ...string) logtest.Bearer {
	return log.AddToken(personality.Token{Name: name, Write: true, ReadOwn: true}, scopes...)
}

// outOfScope fails the test unless a request was refused for its scope, with all the words.
func outOfScope(t *testing.T, a *logtest.Answer, words ...string) {
	t.Helper()
	logtest.Contains(t, a.Expect(t, http.StatusForbidden, "out-of-scope").Detail, words...)
}

// shows fails the test unless a request succeeded, and its answer has all the words.
func shows(t *testing.T, a *logtest.Answer, words ...string) {
	t.Helper()
	logtest.Contains(t, string(a.Expect(t, http.StatusOK).Body), words...)
}

// logged fails the test unless records were logged, and returns the path of the first one's content.
func logged(t *testing.T, a *logtest.Answer) string {
	t.Helper()
	return fmt.Sprintf("/v1/entries/%d/content", a.Expect(t, http.StatusOK).Entries[0].Index)
}

func keyOf(name string) string { return logtest.Signer(name).Key.String() }

func note(author, id, content string) []byte {
	return diary.Entry{ID: id, Type: "semantic", Content: content, Tags: []string{"signed"}, Nonce: "nonce of " + id}.Sign(sample.Key(author))
}

// edited returns a record with some fields changed. Those that become nil are left out.
func edited(line []byte, changes map[string]any) []byte {
	var fields map[string]any
	fixture.Must(0, json.Unmarshal(line, &fields))
	maps.Copy(fields, changes)
	maps.DeleteFunc(fields, func(_ string, value any) bool { return value == nil })
	return fixture.Must(json.Marshal(fields))
}

func hashOnly(entry []byte) []byte {
	return edited(entry, map[string]any{"title": nil, "content": nil, "tags": nil})
}

func count(t *testing.T, log *logtest.Log, table string) (rows int) {
	db := log.DB()
	defer func() { fixture.OK(t, db.Close()) }()
	fixture.OK(t, db.QueryRowContext(t.Context(), "SELECT COUNT(*) FROM "+table).Scan(&rows))
	return rows
}
