package policy

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/transparency-dev/formats/log"
	cosig "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/schema"
)

// MaxNoteSize is room for the 100 signatures that a note may have, at 5 kB each.
const MaxNoteSize = 512 << 10

// MaxSkew is how far a signer's clock may be from the reader's before its time is not believed.
const MaxSkew = 10 * time.Minute

// Why a checkpoint is refused.
var (
	ErrMalformed  = errors.New("not a checkpoint")
	ErrUnknownLog = errors.New("not a log in the policy")
	ErrSignature  = errors.New("has no valid signature")
	// ErrForged is an ErrSignature in which there is a signature, and it is not the key's.
	ErrForged = fmt.Errorf("%w", ErrSignature)
	ErrQuorum = errors.New("too few cosignatures for the policy's quorum")
)

// A Checkpoint is a tree head that one of the policy's logs has signed.
type Checkpoint struct {
	Origin string
	Size   uint64
	Root   schema.Hash
	Note   []byte // as received
	Text   string // the part that is signed

	Log      record.LogIdentity   // what the policy says of the log that signed
	Stamped  time.Time            // the log's own timestamp; zero if there is none
	Cosigned map[string]time.Time // by the policy's witness names

	logSigs []note.Signature
}

// Text returns what a log signs for a tree head.
func Text(origin string, size uint64, root schema.Hash) string {
	return string(log.Checkpoint{Origin: origin, Size: size, Hash: root[:]}.Marshal())
}

// Open checks a checkpoint's signatures and the quorum.
func (p *Policy) Open(data []byte) (*Checkpoint, error) {
	c, err := p.OpenSigned(data)
	if err != nil {
		return nil, err
	}
	if !p.Met(c.Cosigned) {
		have := strings.Join(slices.Sorted(maps.Keys(c.Cosigned)), ", ")
		if have == "" {
			have = "none of its witnesses"
		}
		return nil, fmt.Errorf("%w: checkpoint %d is cosigned by %s", ErrQuorum, c.Size, have)
	}
	return c, nil
}

// OpenSigned is Open without the quorum. A bad signature by any key in the policy is still an error.
func (p *Policy) OpenSigned(data []byte) (*Checkpoint, error) {
	return open(data, p.Logs, p.Witnesses, true)
}

// OpenLog checks the log's plain signature and ignores all others.
func (p *Policy) OpenLog(data []byte) (*Checkpoint, error) { return open(data, p.Logs, nil, false) }

// open requires a plain signature by one of the logs, and rejects a bad signature by any key that it
// is given. It reads the logs' timestamped signatures only if stamped is set.
func open(data []byte, logs []*LogLine, witnesses []*WitnessLine, stamped bool) (*Checkpoint, error) {
	c, err := parseCheckpoint(data)
	if err != nil {
		return nil, err
	}
	logs = slices.DeleteFunc(slices.Clone(logs), func(l *LogLine) bool { return l.Origin != c.Origin })
	if len(logs) == 0 {
		return nil, fmt.Errorf("the checkpoint is from %.100q, which is %w", c.Origin, ErrUnknownLog)
	}
	var known []note.Verifier
	for _, l := range logs {
		known = append(known, l.verifier)
		if stamped && l.stamp != nil {
			known = append(known, l.stamp)
		}
	}
	for _, w := range witnesses {
		known = append(known, w.verifier)
	}
	n, err := openNote(data, known...)
	if bad, ok := errors.AsType[*note.InvalidSignatureError](err); ok {
		return nil, fmt.Errorf("the checkpoint %w where it claims one by %s", ErrForged, bad.Name)
	} else if unverified, ok := errors.AsType[*note.UnverifiedNoteError](err); ok {
		return nil, unsigned(logs, unverified.Note)
	} else if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrMalformed, err)
	}

	c.Text, c.Log = n.Text, (&Policy{Logs: logs}).Rules(c.Origin)
	for _, sig := range n.Sigs {
		for _, l := range logs {
			if signedBy(sig, l.verifier) {
				c.logSigs = append(c.logSigs, sig)
			} else if l.stamp != nil && signedBy(sig, l.stamp) {
				c.Stamped, _ = signedAt(sig)
			}
		}
		for _, w := range witnesses {
			if t, ok := signedAt(sig); ok && signedBy(sig, w.verifier) {
				c.Cosigned[w.Name] = t
			}
		}
	}
	if len(c.logSigs) == 0 {
		return nil, unsigned(logs, n)
	}
	return c, nil
}

// unsigned returns the error for a note that none of a log's keys has signed.
func unsigned(keys []*LogLine, n *note.Note) error {
	cause := ErrSignature
	for _, l := range keys {
		if slices.ContainsFunc(n.UnverifiedSigs, func(sig note.Signature) bool { return sig.Name == l.verifier.Name() }) {
			cause = ErrForged
		}
	}
	return fmt.Errorf("the checkpoint %w by the key that the policy gives for %s", cause, keys[0].Origin)
}

func parseCheckpoint(data []byte) (*Checkpoint, error) {
	if len(data) > MaxNoteSize {
		return nil, fmt.Errorf("%w: it has over %d KiB", ErrMalformed, MaxNoteSize>>10)
	}
	var body log.Checkpoint
	if _, err := body.Unmarshal(data); err != nil || len(body.Hash) != len(schema.Hash{}) || body.Size > math.MaxInt64 {
		return nil, fmt.Errorf("%w: it does not start with an origin, a size and a root hash", ErrMalformed)
	}
	c := &Checkpoint{Origin: body.Origin, Size: body.Size, Root: schema.Hash(body.Hash), Note: data, Cosigned: map[string]time.Time{}}
	if !strings.HasPrefix(string(data), Text(c.Origin, c.Size, c.Root)) {
		return nil, fmt.Errorf("%w: its size or root is not spelled in the one way allowed", ErrMalformed)
	}
	// A note's text may have empty lines, but a checkpoint's only one stands before its signatures.
	if bytes.Index(data, []byte("\n\n")) != bytes.LastIndex(data, []byte("\n\n")) {
		return nil, fmt.Errorf("%w: it has an empty line besides the one before its signatures", ErrMalformed)
	}
	return c, nil
}

func signedBy(sig note.Signature, v note.Verifier) bool {
	return sig.Name == v.Name() && sig.Hash == v.KeyHash()
}

// signedAt returns a cosignature's time. It rejects the time 0, with which a cosigner makes no claim about
// which tree is the newest.
func signedAt(sig note.Signature) (time.Time, bool) {
	t, err := cosig.CoSigV1Timestamp(sig)
	if err != nil || t.Unix() <= 0 || t.Unix() > 253402300799 { // the end of the year 9999
		return time.Time{}, false
	}
	return t.UTC(), true
}

// Line returns a signature as it stands in a note.
func Line(sig note.Signature) string { return "— " + sig.Name + " " + sig.Base64 + "\n" }

// Plain returns the checkpoint with the log's own plain signatures and no others.
func (c *Checkpoint) Plain() []byte {
	plain := c.Text + "\n"
	for _, sig := range c.logSigs {
		plain += Line(sig)
	}
	return []byte(plain)
}

// Possible reports whether any tree has this head: an empty one has a fixed root.
func (c *Checkpoint) Possible() bool { return c.Size > 0 || c.Root == tiles.EmptyRoot }

func (c *Checkpoint) String() string {
	return fmt.Sprintf("size %d with root %s", c.Size, base64.StdEncoding.EncodeToString(c.Root[:]))
}

// Witnessed returns the earliest time by which a quorum had seen the tree, and
// so every record in it. It is zero if the policy asks for no witness.
func (p *Policy) Witnessed(c *Checkpoint) time.Time {
	if p.quorum == nil {
		return time.Time{}
	}
	t, _ := p.quorum.metAt(c.Cosigned, time.Time.Compare)
	return t
}

// Current returns the latest time at which a quorum, or the log if the policy
// asks for none, knew of no larger tree. It is zero if there is none. Times in
// the future do not count, since they would never grow old.
func (p *Policy) Current(c *Checkpoint, now time.Time) time.Time {
	limit := now.Add(MaxSkew)
	if p.quorum == nil {
		if c.Stamped.After(limit) {
			return time.Time{}
		}
		return c.Stamped
	}
	believed := maps.Clone(c.Cosigned)
	maps.DeleteFunc(believed, func(_ string, t time.Time) bool { return t.After(limit) })
	t, _ := p.quorum.metAt(believed, func(a, b time.Time) int { return b.Compare(a) })
	return t
}

// Cosignature finds w's valid signature of a checkpoint's text among the lines that a witness returned.
func (w *WitnessLine) Cosignature(text string, lines []byte) (line string, at time.Time, err error) {
	n, err := openNote(append([]byte(text+"\n"), lines...), w.verifier)
	if err != nil || n.Text != text {
		return "", at, errors.New("its answer holds no valid cosignature by the key in the policy")
	}
	at, ok := signedAt(n.Sigs[0])
	if !ok {
		return "", at, errors.New("its cosignature has no usable time")
	}
	return Line(n.Sigs[0]), at, nil
}
