package mcpserver

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"example.com/pinlog/internal/input"
	"example.com/pinlog/schema/trustchain"
	"example.com/pinlog/verifier"
)

// addSoulTools offers the tools that check a soul and, if there is a token, the one that logs records.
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
	in, err := a.input(args.Path)
	if err != nil {
		return nil, "", err
	}
	r := a.verifier.Chain(ctx, in, verifier.ChainOptions{Identity: args.Identity, Kind: trustchain.Name})
	return r, r.Status, nil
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
	before := input.StampOf(args.Path)
	r, status, err := a.soulVerify(ctx, args.soulArgs)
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
	// After a change, the verdict would be on other entries than these.
	if !before.Same(input.StampOf(args.Path)) {
		return nil, "", fmt.Errorf("%s changed while it was read; call again", args.Path)
	}
	rows, err := auditRows(in, args.Prefix, args.Limit)
	if err != nil {
		return nil, "", fmt.Errorf("%s: %w", args.Path, err)
	}
	return &soulAudit{Report: r, Entries: rows}, status, nil
}

// auditRows returns a row for each entry whose action has a prefix. A limit other than 0 keeps that many of the last.
func auditRows(in *input.Parsed, prefix string, limit uint) ([]auditRow, error) {
	rows := []auditRow{}
	for _, rec := range in.Records {
		if !strings.HasPrefix(rec.Header().Action, prefix) {
			continue
		}
		var row auditRow
		if err := json.Unmarshal(rec.JSON(false), &row); err != nil {
			return nil, fmt.Errorf("%s: %w", rec.Header().Place, err)
		}
		row.Timestamp = strings.TrimSuffix(row.Timestamp, "Z") + "+00:00"
		rows = append(rows, row)
	}
	if limit > 0 && limit < uint(len(rows)) {
		rows = rows[uint(len(rows))-limit:]
	}
	return rows, nil
}
