package main

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/personality"
)

const (
	defaultData   = "./pinlog-data"
	defaultListen = "127.0.0.1:8962"
)

// logFlags adds the flags that init and serve share.
func logFlags(cmd *cobra.Command, c *personality.Config) {
	storeFlags(cmd, c)
	cmd.Flags().StringVar(&c.Origin, "origin", "", "the log's `NAME`, such as example.com/log; a new log without one gets a unique one")
	cmd.Flags().StringVar(&c.URL, "url", "", "the `URL` at which clients find the log, for its policy")
	cmd.Flags().String("witnesses", "", "`POLICY` file with the witnesses and the quorum; the log remembers them")
	cmd.Flags().StringVar(&c.Trillian, "trillian", "", "`HOST:PORT` of a Trillian log server that must agree with every root")
	secure := cmd.Flags().Bool("trillian-tls", false, "speak TLS to Trillian")
	cmd.Flags().String("trillian-ca", "", "`FILE` with the certificates to trust for Trillian, in PEM; implies --trillian-tls")
	cli.AgentKeyFlag(cmd)
	cmd.PreRunE = func(cmd *cobra.Command, _ []string) (err error) {
		if c.SSHAgentKey, err = cli.ReadAgentKey(cmd); err != nil {
			return err
		}
		if c.Witnesses, err = cli.ReadFlagFile(cmd, "witnesses"); err != nil {
			return err
		}
		authorities, err := cli.ReadFlagText(cmd, "trillian-ca")
		if err == nil && (*secure || authorities != nil) {
			c.TrillianTLS, err = trillianTLS(authorities)
		}
		return errors.Join(err, cli.Require(cmd, "data"))
	}
}

// trillianTLS returns TLS settings that trust the given certificates in PEM or, with nil, the system's.
func trillianTLS(authorities []byte) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if authorities == nil {
		return config, nil
	}
	config.RootCAs = x509.NewCertPool()
	if !config.RootCAs.AppendCertsFromPEM(authorities) {
		return nil, errors.New("--trillian-ca holds no certificate in PEM")
	}
	return config, nil
}

func serveCommand() *cobra.Command {
	var c personality.Config
	var intervals []string
	cmd := &cobra.Command{
		Use:     "serve",
		Short:   "Run the log, after init if the directory has none",
		Example: "  pinlog serve\n  pinlog serve --data /var/lib/pinlog --witnesses witnesses.policy",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			var err error
			if c.WitnessIntervals, err = parseIntervals(intervals); err != nil {
				return cli.Usagef(cmd, "--witness-interval: %v", err)
			}
			server, err := cli.Listen(cmd)
			if err != nil {
				return err
			}
			c.Logger, c.DefaultURL = server.Logger, server.LocalURL
			_, keyErr := os.Stat(filepath.Join(c.Dir, "log.key"))
			log, err := personality.Open(cmd.Context(), c)
			if err != nil {
				return err
			}
			if errors.Is(keyErr, fs.ErrNotExist) {
				c.Logger.Info("made a new log; its write.token is secret: "+writeTokenReach, "for_a_narrower_token", narrowerToken(c.Dir))
			}
			defer cli.RoomyHeap()()
			c.Logger.Info("serving", "url", server.URL, "origin", log.Origin(),
				"policy", filepath.Join(c.Dir, "policy"), "token_file", filepath.Join(c.Dir, "write.token"))
			return errors.Join(server.Serve(cmd.Context(), log), log.Close())
		},
	}
	logFlags(cmd, &c)
	cli.ServerFlags(cmd, defaultListen)
	cmd.Flags().DurationVar(&c.Refresh, "refresh", personality.DefaultRefresh, "how often an idle log's checkpoint is signed and cosigned afresh")
	cmd.Flags().DurationVar(&c.QuorumWait, "quorum-wait", personality.DefaultQuorumWait, "how long a write waits for the witnesses before it is answered 202")
	cmd.Flags().StringSliceVar(&intervals, "witness-interval", nil,
		"ask the witness of that name, or else all, only once in `[NAME=]DURATION`, counting retries and all replicas; repeatable")
	cmd.Flags().Float64Var(&c.Rate, "rate", 0, "`N` write requests a second for each token, past which it is answered 429; 0 is no limit")
	return cmd
}

// parseIntervals reads the values of --witness-interval. One without a name is kept under the empty name.
func parseIntervals(values []string) (map[string]time.Duration, error) {
	intervals := map[string]time.Duration{}
	for _, value := range values {
		equals := strings.LastIndexByte(value, '=') // A name may hold one too.
		name := strings.TrimSpace(value[:max(equals, 0)])
		interval, err := time.ParseDuration(strings.TrimSpace(value[equals+1:]))
		if err != nil || equals >= 0 && name == "" {
			return nil, fmt.Errorf("%q is not a duration such as 10s, or a name and a duration such as alice=10s", value)
		}
		if earlier, given := intervals[name]; given && earlier != interval {
			return nil, fmt.Errorf("%q contradicts the interval %s, which is given too", value, earlier)
		}
		intervals[name] = interval
	}
	return intervals, nil
}
