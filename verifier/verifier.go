// Package verifier checks receipts, histories and whole logs. It takes keys from
// its policy only, and believes nothing that a log says without a proof.
//
// Every check returns a [Report], whose Status is the verdict.
//
//   - [Verifier.Receipts] shows, offline, that records are in the log.
//   - [Verifier.Chain] shows that a file holds all that the log holds of a history.
//   - [Verifier.Fleet] does that for many files, and finds the histories for which there is none.
//   - [Verifier.Audit] replays the whole log under its rules.
//   - [Verifier.Pin] checks that the log has only grown since it was last seen.
//   - [Verifier.Watch] reports each new record of some identities or keys.
//   - [Verifier.Evidence] checks a saved proof of a log's fault.
//
// This package reads files, pins and the network. The rules by which it judges what
// it has read are in internal/core, starting with package verdict.
package verifier

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/remote"
)

// DefaultMaxAge is how old a checkpoint may be for [Verifier.Chain], since an old one would pass a cut chain.
const DefaultMaxAge = time.Hour

// Options say which log to check, and how strictly.
type Options struct {
	// Log is the log's URL, or a directory that holds an export of it. The default is the URL in the policy.
	Log string
	// Origin picks one of the policy's logs. Chain needs it if there are several.
	Origin string
	// Pins is the directory of pins; see [DefaultPins]. If it is empty, none are kept or checked.
	Pins string
	// MaxAge is how old the checkpoint may be. Zero means [DefaultMaxAge] for
	// Chain and Fleet, and no limit otherwise; a negative value means no limit.
	MaxAge time.Duration
	// AskWitnesses also fetches the checkpoints that the policy's witnesses hold, and checks the log against them.
	AskWitnesses bool
	// Evidence is the directory in which a log's fault is saved. If it is empty, none is.
	Evidence string
	// Strict makes a verdict that would be Valid, but has caveats, Qualified.
	Strict bool

	// Client makes the requests. The default suits most uses.
	Client *http.Client
	// Now is the clock. The default is [time.Now].
	Now func() time.Time
}

// An Input is a file to read: records, a receipt or a proof.
type Input struct {
	// Path is a file or, for records, a soul directory. If Data or Reader is set, Path is only its name in messages.
	Path string
	Data []byte
	// Reader is read to its end, unless Data is set. Such an input can be used only once.
	Reader io.Reader
	// Password opens a protected .soul archive.
	Password string
	// SigningRequests is MoltNet's list of signing requests, which holds the nonces that its diary exports lack.
	SigningRequests []byte
}

func sourcesOf(inputs []Input) []input.Source {
	sources := make([]input.Source, len(inputs))
	for i, in := range inputs {
		sources[i] = input.Source(in)
	}
	return sources
}

// A Verifier is safe for concurrent use, also by several processes with one pin directory.
type Verifier struct {
	policy *policy.Policy
	opts   Options
}

// New returns a verifier that trusts the keys in a C2SP tlog-policy file.
func New(policyText []byte, opts Options) (*Verifier, error) {
	p, err := policy.ParseFor(policyText, opts.Origin)
	if err != nil {
		return nil, err
	}
	if opts.Now == nil {
		opts.Now = time.Now
	}
	return &Verifier{p, opts}, nil
}

// DefaultPins returns the directory of pins in the user's state directory.
func DefaultPins() (string, error) {
	if state := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(state) {
		return filepath.Join(state, "pinlog", "pins"), nil
	}
	if runtime.GOOS == "windows" || runtime.GOOS == "darwin" {
		dir, err := os.UserConfigDir()
		return filepath.Join(dir, "pinlog", "pins"), err
	}
	home, err := os.UserHomeDir()
	return filepath.Join(home, ".local", "state", "pinlog", "pins"), err
}

func (v *Verifier) now() time.Time { return v.opts.Now() }

// log opens Options.Log, or else the policy's URL.
func (v *Verifier) log() (*remote.Server, error) {
	address, err := v.policy.LogURL(v.opts.Log)
	if err != nil {
		return nil, err
	}
	if v.opts.Log == "" { // a policy may name a server, but not a directory
		return remote.OpenURL(address, v.opts.Client)
	}
	return remote.Open(address, v.opts.Client)
}
