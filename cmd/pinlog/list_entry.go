package main

import (
	"fmt"
	"io"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/core/policy"
)

func listEntryCommand() *cobra.Command {
	var dir, contact string
	var intervals []string
	var qpd int64
	var header bool
	cmd := &cobra.Command{
		Use:   "list-entry",
		Short: "Print the log's entry for the witness network's list",
		Long: `List-entry prints the lines that stand for this log in a logs/v0 list, from which public
witnesses learn of logs. They give the log's public key, a contact, and how many requests the
log makes of each witness in a day (qpd).

The entry is a promise, and changes nothing in the log. To keep it, serve the log with the same
--witness-interval.`,
		Example: "  pinlog list-entry --data /var/lib/pinlog --witness-interval 10s --contact ops@example.com",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := cli.Require(cmd, "data", "contact"); err != nil {
				return err
			}
			rate, err := listedRate(cmd, qpd, intervals)
			if err != nil {
				return err
			}
			log, err := ownLogLine(dir)
			if err != nil {
				return err
			}
			entry, err := log.ListEntry(rate, contact)
			if err != nil {
				return err
			}
			if header {
				entry = policy.ListHeader + "\n\n" + entry
			}
			_, err = io.WriteString(cmd.OutOrStdout(), entry)
			return err
		},
	}
	cmd.Flags().StringVar(&dir, "data", defaultData, "the log's data `DIR`")
	cmd.Flags().StringVar(&contact, "contact", "", "one line of `TEXT` that says how to reach the log's operator")
	cmd.Flags().StringSliceVar(&intervals, "witness-interval", nil, "the `[NAME=]DURATION` with which the log is served, from which its qpd follows")
	cmd.Flags().Int64Var(&qpd, "qpd", 0, "`N` requests a day, given outright")
	cmd.Flags().BoolVar(&header, "header", false, "print the list's first line too, which makes a whole list for pinlog-witness serve --logs")
	return cmd
}

// listedRate returns the qpd that the flags give. Both may be set, since one config file can serve all commands.
func listedRate(cmd *cobra.Command, qpd int64, intervals []string) (int64, error) {
	rates := map[int64]bool{}
	var rate int64
	for _, value := range intervals {
		interval, err := time.ParseDuration(strings.TrimSpace(value[strings.LastIndexByte(value, '=')+1:]))
		if err != nil || interval < 0 {
			return 0, cli.Usagef(cmd, "--witness-interval: %q is not a duration such as 10s", value)
		}
		if interval > 0 { // With 0, a witness is not paced, so it is no public one.
			rate = int64((24*time.Hour-1)/interval) + 1 // rounded up
			rates[rate] = true
		}
	}
	switch outright := cmd.Flag("qpd").Changed; {
	case outright && len(rates) == 1 && qpd < rate:
		return 0, cli.Usagef(cmd, "at that --witness-interval the log makes %d requests a day, which is more than --qpd %d", rate, qpd)
	case outright:
		return qpd, nil
	case len(rates) != 1:
		return 0, cli.Usagef(cmd, "give --qpd, or the one --witness-interval that applies to the public witnesses")
	}
	return rate, nil
}

// ownLogLine returns the log of a data directory, from its policy, which anyone may read.
func ownLogLine(dir string) (*policy.LogLine, error) {
	const maxPolicySize = 4 << 20
	path := filepath.Join(dir, "policy")
	text, err := bounded.ReadFile(path, maxPolicySize)
	if err != nil {
		return nil, fmt.Errorf("%w; give a log's data directory with --data", err)
	}
	p, err := policy.Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(p.Logs) != 1 {
		return nil, fmt.Errorf("%s has %d log lines, and a log's own policy has one", path, len(p.Logs))
	}
	return p.Logs[0], nil
}
