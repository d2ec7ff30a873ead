package remote_test

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"example.com/pinlog/internal/remote"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func TestARefusalKeepsItsReasonHoweverLarge(t *testing.T) {
	const reason = `"code":"fork","position":3,"detail":"seq 3 is another"`
	filler := func(n int) string { return `"head":{"leaf":"` + strings.Repeat("A", n) + `"}` }
	for name, body := range map[string]string{
		"a large head after it":    "{" + reason + "," + filler(100<<10) + "}",
		"a large head before it":   "{" + filler(2<<20) + "," + reason + "}",
		"a head beyond all limits": "{" + reason + "," + filler(40<<20) + "}",
		"a body that is cut short": "{" + reason + `,"head":{"le`,
		"a long key in the detail": `{"code":"fork","position":3,"detail":"` + strings.Repeat("A", 9000) + ` is another"}`,
	} {
		server := logtest.NewServer(t)
		server.Handle(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(http.StatusConflict)
			_, _ = fmt.Fprint(w, body)
		}))
		_, err := fixture.Must(remote.OpenURL(server.URL, nil)).Get(t.Context(), "", 1)
		e, ok := errors.AsType[*remote.StatusError](err)
		if !ok || e.Code != "fork" || e.Position == nil || *e.Position != 3 || !strings.HasSuffix(e.Detail, " is another") {
			t.Errorf("%s: got %.200v", name, err)
		}
	}
}
