package main

import (
	"cmp"
	"fmt"
	"math"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
)

// forever is the patience of a command that never gives up on the log.
const forever = time.Duration(math.MaxInt64)

// clientFlags adds the flags of a command that talks to a log.
func clientFlags(cmd *cobra.Command, c *client.Config) {
	cmd.Flags().StringVar(&c.Log, "log", "", "the log's `URL`; the default is the one in the policy")
	cmd.Flags().String("policy", "", "`FILE` with the keys of the log and its witnesses")
	cmd.Flags().StringVar(&c.Origin, "origin", "", "the log's `NAME`, if the policy has several")
	cmd.Flags().DurationVar(&c.Patience, "wait", client.DefaultPatience, "how long to retry while the log is away, overloaded or without its witnesses")
}

// newClient returns a client for the log that the flags name. It requires --token-file if the command has that flag.
func newClient(cmd *cobra.Command, c client.Config) (*client.Client, error) {
	c, err := configure(cmd, c)
	if err == nil && cmd.Flag("token-file") != nil {
		err = cli.Require(cmd, "token-file")
	}
	if err != nil {
		return nil, err
	}
	return client.New(c)
}

// configure completes c from the files that the flags name.
func configure(cmd *cobra.Command, c client.Config) (_ client.Config, err error) {
	if err := cli.Require(cmd, "policy"); err != nil {
		return c, err
	}
	if c.Policy, err = cli.ReadFlagFile(cmd, "policy"); err != nil {
		return c, err
	}
	if cmd.Flag("token-file") != nil {
		if c.Token, err = cli.ReadSecret(cmd, "token-file"); err != nil {
			return c, err
		}
		c.Token = strings.TrimSpace(c.Token)
	}
	c.Retrying = retryNotice(cmd, c.Patience)
	c.Patience = cmp.Or(c.Patience, -1) // The flag says "no retries" with 0, and the client with a negative time.
	return c, nil
}

// retryNotice returns a function that prints why a request is retried, at most once in
// ten seconds. It is safe for concurrent use, since the MCP tools run side by side.
func retryNotice(cmd *cobra.Command, patience time.Duration) func(cause error) {
	retrying := fmt.Sprintf("retrying for up to %s", patience)
	if patience == forever {
		retrying = "retrying"
	}
	var told atomic.Int64
	return func(cause error) {
		now := time.Now().Unix()
		if now-told.Load() > 10 {
			told.Store(now)
			cli.Printf(cmd.ErrOrStderr(), "pinlog: %s: %v", retrying, cause)
		}
	}
}
