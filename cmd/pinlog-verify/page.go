package main

import (
	"bytes"
	"cmp"
	_ "embed"
	"encoding/base64"
	"errors"
	"fmt"
	"html/template"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"example.com/pinlog/internal/durable"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/verifier"
)

// The page has no script, and its own policy forbids it to load anything.
//
//go:embed page.html
var pageSource string

// meanings says what each status means, to a reader who has not seen the manual.
var meanings = map[verifier.Status]string{
	verifier.Valid:      "Signed, logged and complete.",
	verifier.Qualified:  "All that was checked holds, but something could not be checked, and this was a strict check.",
	verifier.Unanchored: "Sound in itself, but not all in the log, so a cut could go unnoticed.",
	verifier.Stale:      "The log's checkpoint is too old to show that nothing is missing.",
	verifier.Error:      "It could not be checked, so there is no verdict either way.",
	verifier.Suspect:    "It has records that were signed with a stolen key.",
	verifier.Truncated:  "The log holds records that were not handed over.",
	verifier.Forked:     "The log holds another version of it.",
	verifier.Tampered:   "A signature or a hash fails: it has been changed since it was signed.",
	verifier.LogFault:   "The log contradicts what it has signed.",
}

// A page is what page.html shows.
type page struct {
	*verifier.FleetReport
	Summary  string
	Demand   string
	Made     time.Time
	Totals   []total
	Findings []verifier.Result // the results on files that are not valid
	Withheld []verifier.Result // those with no file, of which there may be thousands
	Sound    []verifier.Result
	Keys     []string // revocations, and changes of key by anyone but the owner
	Chart    *chart
}

// A total counts the results that have a status.
type total struct {
	Status verifier.Status
	Count  int
}

func newPage(r *verifier.FleetReport, opts verifier.FleetOptions) *page {
	p := &page{FleetReport: r, Summary: cmp.Or(r.Reason, soundFleet(r)), Demand: describeDemand(opts), Made: time.Now(), Chart: chartOf(r.Activity)}
	for _, result := range r.Results {
		if len(p.Totals) == 0 || p.Totals[len(p.Totals)-1].Status != result.Status {
			p.Totals = append(p.Totals, total{Status: result.Status})
		}
		p.Totals[len(p.Totals)-1].Count++
		switch {
		case result.Status == verifier.Valid:
			p.Sound = append(p.Sound, result)
		case result.Path == "":
			p.Withheld = append(p.Withheld, result)
		default:
			p.Findings = append(p.Findings, result)
		}
	}
	keys := &verifier.Report{Revoked: r.Revoked, Rekeyed: notByOwner(r.Rekeyed)}
	printStatements(func(name, format string, args ...any) { p.Keys = append(p.Keys, name+" "+fmt.Sprintf(format, args...)) }, keys)
	return p
}

func (p *page) render(w io.Writer) error {
	functions := template.FuncMap{
		"text":    text.Printable, // The template escapes markup, but not the characters that reverse or hide text.
		"time":    func(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05 UTC") },
		"base64":  base64.StdEncoding.EncodeToString,
		"split":   strings.Split,
		"odd":     func(n int) bool { return n%2 == 1 },
		"join":    strings.Join,
		"meaning": func(s verifier.Status) string { return meanings[s] },
		"tone":    func(s verifier.Status) string { return []string{"good", "bad", "open"}[s.ExitCode()] },
	}
	t, err := template.New("page").Funcs(functions).Parse(pageSource)
	if err != nil {
		return err
	}
	return t.Execute(w, p)
}

// checkPagePath refuses, before a long check, a path that cannot be written or that holds anything but an earlier page.
func checkPagePath(path string) error {
	if path == "" {
		return nil
	}
	if path == "-" {
		return errors.New("--html needs a file, since standard output has the verdict")
	}
	if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
		return fmt.Errorf("--html %s: there is no directory %s", path, filepath.Dir(path))
	}
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return fmt.Errorf("--html: %w", err)
	case !info.Mode().IsRegular():
		return fmt.Errorf("--html %s is not a regular file", path)
	case info.Size() > 0 && !slices.Contains([]string{".html", ".htm"}, strings.ToLower(filepath.Ext(path))):
		return fmt.Errorf("--html would replace %s, which is not a web page; name the page right after that flag, as in --html report.html", path)
	}
	return nil
}

func writePage(path string, r *verifier.FleetReport, opts verifier.FleetOptions) error {
	var out bytes.Buffer
	if err := newPage(r, opts).render(&out); err != nil {
		return err
	}
	return durable.WriteFile(path, out.Bytes(), 0o644)
}
