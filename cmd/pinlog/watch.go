package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/cli"
	"example.com/pinlog/internal/remote"
	"example.com/pinlog/verifier"
)

const (
	// pollInterval is how often a file is looked at. Unlike notifications, polling
	// also works on network mounts, and when the whole directory is replaced.
	pollInterval = 200 * time.Millisecond
	// maxBacklog is how many changes wait in memory during an outage, so that a prune
	// cannot take entries that the log has not seen. When it is full, reading pauses.
	maxBacklog = 100_000

	forever = time.Duration(math.MaxInt64)
)

// watch logs what is added to the inputs, until it is interrupted or a record is refused.
func watch(cmd *cobra.Command, log *client.Client, paths []string, opts client.Options) error {
	var tails []*tail
	for _, path := range paths {
		if info, err := os.Stat(path); path == "-" || err == nil && !info.IsDir() && !info.Mode().IsRegular() {
			return cli.Usagef(cmd, "--watch follows a file or a directory, and %s is neither", path)
		} else if err != nil {
			return err
		}
		in, err := cli.ReadInput(cmd, path)
		if err != nil {
			return err
		}
		tails = append(tails, &tail{source: in})
	}
	ctx, cancel := context.WithCancel(cmd.Context())
	var readers sync.WaitGroup
	defer readers.Wait()
	defer cancel()
	backlog := make(chan *verifier.Input, maxBacklog)
	for _, t := range tails {
		cli.Printf(cmd.ErrOrStderr(), "pinlog: watching %s", t.source.Path)
		readers.Go(func() { follow(ctx, t, backlog) })
	}

	unsent := errors.New("interrupted before all that was read was logged; run it again to log the rest")
	for {
		select {
		case <-ctx.Done():
			if len(backlog) > 0 {
				return unsent
			}
			return nil
		case in := <-backlog:
			switch err := submitPatiently(cmd, log, *in, opts); {
			case err == nil:
			case ctx.Err() != nil:
				return unsent
			case errors.As(err, new(*client.RefusedError)):
				cli.Complain("pinlog")(err)
				return cli.Exit(1)
			default:
				return err
			}
		}
	}
}

func follow(ctx context.Context, t *tail, backlog chan<- *verifier.Input) {
	for {
		fresh, err := t.next(time.Now())
		if err != nil {
			cli.Complain("pinlog")(fmt.Errorf("%s: %w; waiting for it to change", t.source.Path, err))
		}
		if fresh != nil {
			select {
			case backlog <- &verifier.Input{Path: t.source.Path, Data: fresh}:
			case <-ctx.Done():
			}
		}
		if !pause(ctx, pollInterval) {
			return
		}
	}
}

// submitPatiently also waits for a log that is stopped or halted, on which the client gives up at once.
func submitPatiently(cmd *cobra.Command, log *client.Client, in verifier.Input, opts client.Options) error {
	for told := false; ; told = true {
		err := submit(cmd, log, in, opts)
		if status, ok := errors.AsType[*remote.StatusError](err); !ok || status.Status < http.StatusInternalServerError {
			return err
		}
		if !told {
			cli.Printf(cmd.ErrOrStderr(), "pinlog: retrying: %v", err)
		}
		if !pause(cmd.Context(), time.Second) {
			return err
		}
	}
}

// pause reports whether the time passed before ctx ended.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
