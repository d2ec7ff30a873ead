package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/core/signing"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/diary"
	"example.com/pinlog/schema/trustchain"
)

// A page of this many of the largest leaves, decoded, stays within maxHistoryPage.
const historyPage, maxHistoryPage = 200, 128 << 20

type historyRow struct {
	Index  uint64          `json:"index"`
	Time   time.Time       `json:"time"`
	Kind   string          `json:"kind"`
	Seq    *uint64         `json:"seq,omitempty"`
	Action string          `json:"action"`
	ID     schema.Hash     `json:"id"`
	Key    string          `json:"key,omitempty"`
	Record json.RawMessage `json:"record"`
}

func historyCommand() *cobra.Command {
	var (
		c            client.Config
		kind, filter string
		limit        uint
		asJSON       bool
	)
	cmd := &cobra.Command{
		Use:   "history SUBJECT",
		Short: "Print what the log says it holds of one identity",
		Long: `History lists the records and statements of SUBJECT, oldest first. SUBJECT is a DID,
a diary author's first key, or with --kind the subject of any other history.

The list is the log's word, and nothing in it is checked. "pinlog-verify chain" proves
that a history is complete.`,
		Example: `  pinlog history --log http://127.0.0.1:8962 did:soul:aria-1f3c9a
  pinlog history --policy policy --filter memory. --limit 10 --json did:soul:aria-1f3c9a`,
		Args: cli.Args("SUBJECT", 1, 1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if c.Policy, err = cli.ReadFlagFile(cmd, "policy"); err != nil {
				return err
			}
			location, err := logURL(c)
			if err != nil {
				return err
			}
			log, err := remote.OpenURL(location, nil)
			if err != nil {
				return err
			}
			h := historyOf(kind, args[0])
			rows, err := readHistory(cmd.Context(), log, h, filter, limit)
			switch {
			case err != nil:
				return err
			case asJSON:
				return printHistoryJSON(cmd.OutOrStdout(), h, rows)
			case len(rows) == 0:
				cli.Printf(cmd.ErrOrStderr(), "pinlog: the log lists no such records in the %s history of %s", h.Kind, h.Subject)
				return nil
			}
			defer cli.Printf(cmd.ErrOrStderr(), "This is the log's word; `pinlog-verify chain` checks a history.")
			return printHistoryTable(cmd.OutOrStdout(), rows)
		},
	}
	cmd.Flags().StringVar(&c.Log, "log", "", "the log's `URL`; the default is the one in the policy")
	cmd.Flags().String("policy", "", "`FILE` to take the log's URL from")
	cmd.Flags().StringVar(&c.Origin, "origin", "", "the log's `NAME`, if the policy has several")
	cmd.Flags().StringVar(&kind, "kind", "", "the history's `KIND` (default: diary for a key, else trust-chain)")
	cmd.Flags().StringVar(&filter, "filter", "", "keep only the actions that start with `PREFIX`")
	cmd.Flags().UintVar(&limit, "limit", 0, "keep only the last `N`, after filtering; 0 keeps all")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print one JSON object")
	return cmd
}

func historyOf(kind, subject string) schema.History {
	if _, err := signing.ParseKey(subject); kind == "" && err == nil {
		kind = diary.Name
	} else if kind == "" {
		kind = trustchain.Name
	}
	return schema.History{Kind: kind, Subject: subject}
}

func readHistory(ctx context.Context, log *remote.Server, h schema.History, filter string, limit uint) ([]historyRow, error) {
	query := url.Values{"kind": {h.Kind}, "subject": {h.Subject}, "action": {filter}}
	rows := []historyRow{}
	for from := (*uint64)(nil); limit == 0 || uint(len(rows)) < limit; {
		size := uint(historyPage)
		if limit > 0 {
			size = min(size, limit-uint(len(rows)))
		}
		query.Set("limit", fmt.Sprint(size))
		data, err := log.Get(ctx, "v1/history?"+query.Encode(), maxHistoryPage)
		if err != nil {
			return nil, err
		}
		var page struct {
			Entries []historyRow
			Next    *uint64
		}
		if err := json.Unmarshal(data, &page); err != nil {
			return nil, fmt.Errorf("the log's answer: %w", err)
		}
		if rows = append(rows, page.Entries...); page.Next == nil {
			break
		} else if from != nil && *page.Next >= *from {
			return nil, errors.New("the log's pages of this history go round in a circle")
		}
		from = page.Next
		query.Set("from", strconv.FormatUint(*from, 10))
	}
	slices.Reverse(rows)
	return rows, nil
}

func printHistoryTable(w io.Writer, rows []historyRow) error {
	var lines strings.Builder
	lines.WriteString("LEAF\tLOGGED\tSEQ\tID\tACTION\n")
	for _, r := range rows {
		seq, action := "-", text.Printable(r.Action)
		if r.Kind == schema.KindStatement { // marked where no author's action can imitate it
			seq = r.Kind
		} else if r.Seq != nil {
			seq = fmt.Sprint(*r.Seq)
		}
		fmt.Fprintf(&lines, "%d\t%s\t%s\t%.16s…\t%s\n", r.Index, r.Time.UTC().Format(time.RFC3339), seq, r.ID, action)
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	_, err := io.WriteString(table, lines.String())
	return errors.Join(err, table.Flush())
}

// printHistoryJSON also escapes the controls that JSON allows in a string but a terminal obeys.
func printHistoryJSON(w io.Writer, h schema.History, rows []historyRow) error {
	data, err := json.Marshal(struct {
		schema.History
		Verified bool         `json:"verified"`
		Entries  []historyRow `json:"entries"`
	}{h, false, rows})
	if err != nil {
		return err
	}
	var line strings.Builder
	for _, r := range string(data) {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			fmt.Fprintf(&line, `\u%04x`, r)
		} else {
			line.WriteRune(r)
		}
	}
	_, err = fmt.Fprintln(w, line.String())
	return err
}
