package api

import (
	"embed"
	"net/http"
	"strconv"
	"strings"

	"example.com/pinlog/internal/core/inquiry"
	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/personality/internal/view"
)

//go:embed explorer
var explorerFiles embed.FS

// explorerPolicy lets the page reach this log only, and makes the browser refuse any string that a script passes as HTML.
const explorerPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"

// The system's table of media types is not used, since on some it calls a script plain text.
var explorerTypes = map[string]string{"js": "text/javascript; charset=utf-8", "css": "text/css; charset=utf-8", "svg": "image/svg+xml"}

// explorer serves the page with the list of kinds in it, so that a new kind needs no change to the scripts.
func (s *server) explorer(w http.ResponseWriter, _ *http.Request) error {
	page, err := explorerFiles.ReadFile("explorer/index.html")
	if err != nil {
		return err
	}
	var provable []string
	for _, kind := range kinds.All {
		if inquiry.Comparable(kind) {
			provable = append(provable, kind.Name)
		}
	}
	facts := strings.NewReplacer(
		"{kinds}", strings.Join(view.HistoryKinds(), " "),
		"{provable}", strings.Join(provable, " "),
		"{least-id-digits}", strconv.Itoa(view.LeastIDDigits),
	)
	return writeExplorer(w, "text/html; charset=utf-8", []byte(facts.Replace(string(page))))
}

func (s *server) explorerFile(w http.ResponseWriter, r *http.Request) error {
	_, extension, _ := strings.Cut(r.PathValue("file"), ".")
	data, err := explorerFiles.ReadFile("explorer/" + r.PathValue("file"))
	if err != nil || explorerTypes[extension] == "" {
		return problemf(http.StatusNotFound, "not-found", "the explorer has no such file")
	}
	return writeExplorer(w, explorerTypes[extension], data)
}

func writeExplorer(w http.ResponseWriter, contentType string, body []byte) error {
	w.Header().Set("Content-Security-Policy", explorerPolicy)
	w.Header().Set("Referrer-Policy", "no-referrer")
	return write(w, http.StatusOK, contentType, body)
}
