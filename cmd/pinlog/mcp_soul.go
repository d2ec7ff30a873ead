package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/schema/trustchain"
	"example.com/pinlog/verifier"
)

func (a *agent) addSoulTools(server *mcp.Server) {
	addTool(server, readingTool("soul_verify",
		"Check a soul's trust chain in itself and against the log, which shows a cut, forked or re-signed chain. "+
			`Only status "valid" says that it is complete; Soul Protocol's field "valid" is also true when the log gave no verdict.`), a.soulVerify)
	addTool(server, readingTool("soul_audit",
		"List the entries of a soul's trust chain, oldest first, with the verdict of soul_verify on the whole chain."), a.soulAudit)
	if a.token != "" {
		addTool(server, writingTool("log_submit",
			"Log signed records that the log lacks, and check their receipts. Logging is public and permanent. Calling it again is safe."), a.logSubmit)
	}
}

type soulArgs struct {
	Path     string `json:"path" jsonschema:"a soul directory, a .soul archive or a chain.json"`
	Identity string `json:"identity,omitempty" jsonschema:"the DID that the soul must have; without it, another soul's sound chain passes too"`
}

func (a *agent) soulVerify(ctx context.Context, args soulArgs) (*verifier.Report, verifier.Status, error) {
	r, err := a.chain(ctx, args.Path, args.Identity, trustchain.Name)
	if err != nil {
		return nil, "", err
	}
	return r, r.Status, nil
}

func (a *agent) chain(ctx context.Context, path, identity, kind string) (*verifier.Report, error) {
	in, err := a.input(path)
	if err != nil {
		return nil, err
	}
	return a.verifier.Chain(ctx, in, verifier.ChainOptions{Identity: identity, Kind: kind}), nil
}

type auditArgs struct {
	soulArgs
	Prefix string `json:"action_prefix,omitempty" jsonschema:"keep only the actions that start with this, such as memory."`
	Limit  uint   `json:"limit,omitempty" jsonschema:"keep only the last so many, after filtering; 0 keeps all"`
}

// An auditRow is a row of `soul audit --json`, less the summary, which is not signed.
type auditRow struct {
	Seq         uint64 `json:"seq"`
	Timestamp   string `json:"timestamp"`
	Action      string `json:"action"`
	Actor       string `json:"actor_did"`
	PayloadHash string `json:"payload_hash"`
}

type soulAudit struct {
	*verifier.Report
	Entries []auditRow `json:"entries"`
}

func (a *agent) soulAudit(ctx context.Context, args auditArgs) (*soulAudit, verifier.Status, error) {
	before := stampOf(args.Path)
	r, err := a.chain(ctx, args.Path, args.Identity, trustchain.Name)
	if err != nil {
		return nil, "", err
	}
	if r.Kind != trustchain.Name {
		return nil, "", r.Err()
	}
	in, err := input.Read(input.Source{Path: args.Path, Password: a.password})
	if err != nil {
		return nil, "", fmt.Errorf("%s: %w", args.Path, err)
	}
	if !before.same(stampOf(args.Path)) { // the verdict would be on other entries than these
		return nil, "", fmt.Errorf("%s changed while it was read; call again", args.Path)
	}
	rows := []auditRow{}
	for _, rec := range in.Records {
		if !strings.HasPrefix(rec.Header().Action, args.Prefix) {
			continue
		}
		var row auditRow
		if err := json.Unmarshal(rec.JSON(false), &row); err != nil {
			return nil, "", fmt.Errorf("%s: %s: %w", args.Path, rec.Header().Place, err)
		}
		row.Timestamp = strings.TrimSuffix(row.Timestamp, "Z") + "+00:00"
		rows = append(rows, row)
	}
	if args.Limit > 0 && args.Limit < uint(len(rows)) {
		rows = rows[uint(len(rows))-args.Limit:]
	}
	return &soulAudit{r, rows}, r.Status, nil
}

type submitArgs struct {
	Path     string `json:"path,omitempty" jsonschema:"a soul directory, a .soul archive, or a file of signed records"`
	Records  string `json:"records,omitempty" jsonschema:"in place of path, signed records as JSON or JSON Lines"`
	HashOnly bool   `json:"hash_only,omitempty" jsonschema:"log diary entries without sending their text"`
}

type submitted struct {
	client.Result
	verdict
}

func (a *agent) logSubmit(ctx context.Context, args submitArgs) (_ *submitted, _ verifier.Status, err error) {
	in := verifier.Input{Data: []byte(args.Records)}
	if (args.Path == "") == (args.Records == "") {
		return nil, "", errors.New("give either path or records")
	} else if args.Path != "" {
		if in, err = a.input(args.Path); err != nil {
			return nil, "", err
		}
	}
	result, err := a.client.Submit(ctx, in, client.Options{HashOnly: args.HashOnly})
	if err != nil {
		return nil, "", err
	}
	// The client holds proofs against the policy, but not against the pin.
	var r *verifier.Report
	if result.Last != nil {
		r = a.receipt(ctx, result.Last.Text, nil)
	} else {
		r = a.verifier.Pin(ctx)
	}
	return &submitted{result, verdictOf(r)}, r.Status, nil
}

// A verdict is the part of a report that goes with the result of a write.
type verdict struct {
	Status     verifier.Status      `json:"status"`
	Reason     string               `json:"reason,omitempty"`
	Checkpoint *verifier.Checkpoint `json:"checkpoint,omitempty"`
	PinChecked bool                 `json:"pin_checked"`
	Caveats    []verifier.Caveat    `json:"caveats,omitempty"`
}

func verdictOf(r *verifier.Report) verdict {
	return verdict{Status: r.Status, Reason: r.Reason, Checkpoint: r.Checkpoint, PinChecked: r.PinChecked, Caveats: r.Caveats}
}

// receipt checks a receipt, and that it is the entry's if one is given. It advances the pin first:
// a receipt never does, so an agent that only writes would otherwise have none.
func (a *agent) receipt(ctx context.Context, text string, entry []byte) *verifier.Report {
	if r := a.verifier.Pin(ctx); r.Status != verifier.Valid {
		return r
	}
	var records *verifier.Input
	if entry != nil {
		records = &verifier.Input{Path: "the entry", Data: entry}
	}
	return a.verifier.Receipts(ctx, records, verifier.Input{Path: "the log's receipt", Data: []byte(text)})
}
