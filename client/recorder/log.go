package recorder

import (
	"cmp"
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"time"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema/trustchain"
)

// A logClient is the log, as a recorder uses it.
type logClient struct {
	server       *remote.Server
	policy       *policy.Policy
	token        string
	sendPayloads bool
	wait         time.Duration
}

// newLogClient returns nil if there is no policy.
func newLogClient(c Config, wait time.Duration) (*logClient, error) {
	if c.Policy == nil {
		if c.Log != "" {
			return nil, errors.New("a log was given without a policy, against which its receipts must be verified")
		}
		return nil, nil
	}
	trusted, err := policy.ParseFor(c.Policy, c.Origin)
	if err != nil {
		return nil, err
	}
	address, err := trusted.LogURL(c.Log)
	if err := cmp.Or(err, remote.CheckToken(c.Token)); err != nil {
		return nil, err
	}
	server, err := remote.OpenURL(address, nil)
	if err != nil {
		return nil, err
	}
	patience := time.Duration(-1)
	if c.Retry {
		patience = wait
	}
	return &logClient{server: server.WithPatience(patience, nil), policy: trusted, token: c.Token, sendPayloads: c.SendPayloads, wait: wait}, nil
}

// A head is what the log says of the newest leaf of a chain. It is zero if there is none.
//
// It is not verified, because no success rests on it. A false one can only make the recorder hold an
// action or send too little, and a log that wants to keep entries out can refuse them anyway.
type head struct {
	Seq       *uint64 `json:"seq"` // of the last entry, or nil
	EntryHash string  `json:"entry_hash"`
	Key       string  `json:"key"`    // that has signed the leaf
	Holder    string  `json:"holder"` // the chain's key, if a statement has set it
}

// is reports whether an entry is the logged chain's last.
func (h head) is(entry *record.Header) bool {
	return h.EntryHash == hex.EncodeToString(entry.Link.Hash[:])
}

// head asks for the newest leaf of a chain. That costs the log one read, whatever the chain's length.
func (l *logClient) head(ctx context.Context, did string) (head, error) {
	query := url.Values{"kind": {trustchain.Name}, "subject": {did}, "limit": {"1"}}
	data, err := l.server.Get(ctx, "v1/history?"+query.Encode(), proof.MaxReceiptSize)
	if err != nil {
		return head{}, l.explain(err)
	}
	var page struct {
		Subject string
		Entries []head
	}
	if json.Unmarshal(data, &page) != nil || page.Subject != did {
		return head{}, errors.New("the log's answer is not this chain's history, so a cache or a proxy may have replaced it")
	}
	if len(page.Entries) == 0 {
		return head{}, nil
	}
	return page.Entries[0], nil
}

// explain puts a time-out in plain words.
func (l *logClient) explain(err error) error {
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("the log has not answered within %s: %w", l.wait, err)
	}
	return err
}

// verify returns a receipt if it shows, under the policy, that this very entry is logged.
func (l *logClient) verify(text string, entry record.Record) (*client.Receipt, error) {
	checker := proof.ReceiptChecker{Policy: l.policy}
	proven, err := checker.Check([]byte(text), nil)
	if err == nil && proven.Leaf.ID != entry.Header().ID {
		err = errors.New("it is for another record")
	}
	if err != nil {
		return nil, fmt.Errorf("the log's receipt for %s does not verify: %w", entry.Header().Place, err)
	}
	return &client.Receipt{Index: proven.Index, ID: proven.Leaf.ID, Size: proven.Checkpoint.Size, Text: text}, nil
}
