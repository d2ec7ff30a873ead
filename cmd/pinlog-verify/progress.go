package main

import (
	"fmt"
	"io"
	"os"
	"time"
)

// A progress shows how far a long check is. On a terminal it rewrites one line, and in a
// file it adds a line every few seconds and at the end of each stage.
type progress struct {
	out   io.Writer
	shown time.Time
	line  string // the last that it has written
}

func (p *progress) onTerminal() bool {
	file, ok := p.out.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}

func (p *progress) show(stage string, done, total uint64) {
	if p.shown.IsZero() {
		p.shown = time.Now()
	}
	const terminalPause, filePause = 100 * time.Millisecond, 5 * time.Second
	waited := time.Since(p.shown)
	if done < total && (waited < terminalPause || waited < filePause && !p.onTerminal()) {
		return
	}
	line := fmt.Sprintf("checked %d of %d %s", done, total, stage)
	switch {
	case line == p.line:
	case p.onTerminal():
		_, _ = fmt.Fprintf(p.out, "\r%-*s", len(p.line), line) // The verdict does not depend on it.
	default:
		_, _ = fmt.Fprintln(p.out, line)
	}
	p.shown, p.line = time.Now(), line
}

// end clears a terminal's line for the verdict.
func (p *progress) end() {
	if p.onTerminal() {
		_, _ = fmt.Fprintf(p.out, "\r%*s\r", len(p.line), "")
	}
}
