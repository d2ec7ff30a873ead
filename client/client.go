// Package client logs records in a pinlog log, and manages their authors' keys.
//
// Packages trustchain and diary, under schema, sign records with a [PrivateKey.Ed25519] key.
// A [Client] logs signed records, either once with [Client.Submit] or as a file grows with
// [Client.Follow]. It checks every receipt against its policy before it returns, so
// success never rests on the log's word.
//
// Nothing in a log changes in place. To rotate or revoke a key, or to correct a diary
// entry, sign a statement with a [StatementSigner], which needs no network, and submit it
// like any other record. [Client.RotateAndRetire] and [Client.Erase] need an answer from
// the log before they can sign, so they both sign and submit.
//
// [Client.Fetch] rebuilds a history from the log, and verifies it.
// [ReadHistory] lists what a log says it holds, and is the one function here that checks
// nothing. Package verifier gives verdicts.
package client

import (
	"cmp"
	"net/http"
	"time"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/remote"
)

// DefaultPatience is how long a request is retried by default.
const DefaultPatience = time.Minute

// Config says which log to use.
type Config struct {
	// Policy is the text of a C2SP tlog-policy file, with the log's key and its witnesses'.
	Policy []byte
	// Log is the log's URL. The default is the one in the policy.
	Log string
	// Origin picks one of the policy's logs.
	Origin string
	// Token is a bearer token that may write. Prove needs none, Fetch reads content with it,
	// and the operator's statements need an admin token.
	Token string

	// Patience is how long to keep retrying a request while the log is away,
	// overloaded or waiting for its witnesses. A negative value means not at all.
	Patience time.Duration
	// Retrying, if set, is told why before each pause.
	Retrying func(cause error)
	// Client makes the requests. The default suits most uses.
	Client *http.Client
}

// A Client talks to one log. It is safe for concurrent use. Make one with [New].
type Client struct {
	config Config
	policy *policy.Policy
	log    *remote.Server

	following bool // It is the copy that Follow uses, which goes on when a record is left out.
}

// New returns a client. It makes no request.
func New(c Config) (*Client, error) {
	p, err := policy.ParseFor(c.Policy, c.Origin)
	if err != nil {
		return nil, err
	}
	c.Log, err = p.LogURL(c.Log)
	if err != nil {
		return nil, err
	}
	if err := remote.CheckToken(c.Token); err != nil {
		return nil, err
	}
	log, err := remote.OpenURL(c.Log, c.Client)
	if err != nil {
		return nil, err
	}
	c.Patience = cmp.Or(c.Patience, DefaultPatience)
	return &Client{config: c, policy: p, log: log}, nil
}
