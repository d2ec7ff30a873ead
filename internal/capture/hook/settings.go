package hook

import (
	"math"
	"regexp"
	"strings"
	"time"

	"example.com/pinlog/internal/journal"
)

// TimeLimit returns how long a hook may run, given its wait for the log. It may also have to wait for the
// journal's lock. A hook must end itself by then, because Claude Code lets a tool run if it has to end the hook.
func TimeLimit(wait time.Duration) time.Duration { return wait + journal.LockWait + 5*time.Second }

// hostMargin is how much longer than the time limit Claude Code is told to wait.
const hostMargin = 15 * time.Second

// Settings are the part of Claude Code's settings that runs a hook.
type Settings struct {
	Hooks map[string][]matcher `json:"hooks"`
}

type matcher struct {
	Matcher string    `json:"matcher"`
	Hooks   []command `json:"hooks"`
}

type command struct {
	Type      string `json:"type"`
	Command   string `json:"command"`
	Timeout   int64  `json:"timeout"` // in seconds
	OnFailure string `json:"onFailure,omitempty"`
}

// SettingsFor returns the settings that run a command at each event that has an action. If receipts are
// required, they also block a tool or a prompt when the command cannot start, or is killed.
func SettingsFor(words []string, wait time.Duration, required bool) Settings {
	quoted := make([]string, len(words))
	for i, word := range words {
		quoted[i] = quote(word)
	}
	settings := Settings{Hooks: map[string][]matcher{}}
	for event := range actions {
		c := command{Type: "command", Command: strings.Join(quoted, " "), Timeout: int64(math.Ceil((TimeLimit(wait) + hostMargin).Seconds()))}
		if required && (event == "PreToolUse" || event == "UserPromptSubmit") {
			c.OnFailure = "block"
			c.Command += " || exit 2" // for the versions that ignore onFailure
		}
		settings.Hooks[event] = []matcher{{Hooks: []command{c}}}
	}
	return settings
}

var plainWord = regexp.MustCompile(`^[\w@%+:,./-]+$`)

// quote returns a word as a POSIX shell must be given it.
func quote(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}
