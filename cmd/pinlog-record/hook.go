package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"example.com/pinlog/client/recorder"
	"example.com/pinlog/internal/capture/hook"
	"example.com/pinlog/internal/cli"
)

// The exit codes of a hook that fails, by what Claude Code makes of them.
const (
	exitReport = 1 // It shows the message, and goes on.
	exitBlock  = 2
)

var stopSignals = []os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT}

// signalGrace is how long a hook may take after a signal, to save its event.
const signalGrace = 2 * time.Second

// A hookCommand is the command hook. Its exit code must be right even if its flags cannot be parsed.
type hookCommand struct {
	*cobra.Command
	flags *writeFlags
	// blocks says that a failure is exitBlock.
	blocks atomic.Bool
}

func newHookCommand(args []string) *hookCommand {
	h := &hookCommand{Command: &cobra.Command{
		Use:   "hook",
		Short: "Record one of Claude Code's hook events, which is on standard input",
		Long: `hook records Claude Code's sessions, prompts, tool calls and results. With --print-settings
it records nothing, and prints the block for Claude Code's settings that runs it with the same flags.

With --require-receipt, every failure is exit 2, which blocks the tool or the prompt.
Without it, no failure is: an event that is saved but not logged is exit 0, and any other failure is exit 1.`,
		Example: "  pinlog-record hook --journal aria --policy policy --token-file write.token --require-receipt --print-settings",
		Args:    cli.NoArgs,
	}}
	h.blocks.Store(mentionsRequirement(args))
	h.flags = addWriteFlags(h.Command)
	printing := h.Flags().Bool(printSettingsFlag, false, "print the settings for Claude Code, and record nothing")
	h.RunE = func(cmd *cobra.Command, _ []string) error {
		if *printing {
			return printSettings(cmd, h.flags)
		}
		return h.runWithinLimits(cmd.Context())
	}
	return h
}

// requirement matches --require-receipt, and what is meant for it.
var requirement = regexp.MustCompile(`^(?i)[-–—]+requir`)

// mentionsRequirement reports whether the arguments or the environment ask for receipts. To be
// safe, it counts a misspelled flag, and a value that is neither true nor false, as asking for them.
func mentionsRequirement(args []string) bool {
	value := os.Getenv("PINLOG_REQUIRE_RECEIPT")
	mentioned := value != ""
	for _, arg := range args {
		if flag, given, hasValue := strings.Cut(arg, "="); requirement.MatchString(flag) {
			mentioned, value = true, given
			if !hasValue {
				value = "true"
			}
		}
	}
	required, err := strconv.ParseBool(value)
	return mentioned && (required || err != nil)
}

// main runs the root command for a hook, and returns the exit code.
func (h *hookCommand) main(root *cobra.Command) int {
	// Go's runtime exits 2 on a panic or a fatal error in any goroutine, which suits only a hook that blocks.
	if !h.blocks.Load() {
		crashBySignal()
	}
	signal.Ignore(syscall.SIGPIPE)
	stopping := make(chan os.Signal, 1)
	signal.Notify(stopping, stopSignals...)
	done := make(chan int, 1)
	go func() { done <- cli.Main(root, complain) }()

	code := exitReport
	select {
	case code = <-done:
	case received := <-stopping:
		select {
		case code = <-done:
		case <-time.After(signalGrace):
			complain(fmt.Errorf("a signal (%v) came before the event had a receipt", received))
		}
	}
	if code == 0 {
		return 0
	}
	if h.blocks.Load() {
		return exitBlock
	}
	return exitReport
}

// runWithinLimits gives up on the event before Claude Code gives up on the hook, whatever the hook is waiting for.
func (h *hookCommand) runWithinLimits(ctx context.Context) error {
	ctx, stop := signal.NotifyContext(ctx, stopSignals...)
	defer stop()
	limit := hook.TimeLimit(h.flags.wait())
	done := make(chan error, 1)
	go func() { done <- h.record(ctx) }()
	select {
	case err := <-done:
		return err
	case <-time.After(limit):
		return fmt.Errorf("the event was not recorded within %s; its input or a file may never have ended", limit)
	}
}

func (h *hookCommand) record(ctx context.Context) error {
	event, err := hook.ReadEvent(h.InOrStdin())
	if err != nil {
		return err
	}
	if event.EndsWork() {
		h.blocks.Store(false)
	}
	r, unusable := h.flags.open(h.Command)
	if unusable != nil {
		if r, err = h.openToSave(); err != nil {
			return unusable
		}
	}
	result, err := event.Record(ctx, r)
	if unusable != nil {
		err = unusable
	} else {
		err = h.flags.outcome(result, err)
	}
	if err != nil && result.Saved && h.flags.required {
		err = errors.Join(err, event.SaveBlocked(r, err))
	}
	return errors.Join(event.Flaw(), err)
}

// openToSave returns a recorder in spite of a fault in the settings for the log, because nobody will send the
// event again. It keeps the policy if it can, so that a journal which is behind the log still gets no entry.
func (h *hookCommand) openToSave() (*recorder.Recorder, error) {
	c := h.flags.config
	c.Wait = 0
	c.Policy, _ = cli.ReadFlagFile(h.Command, "policy") // The caller has the error.
	if r, err := recorder.Open(c); err == nil {
		return r, nil
	}
	return recorder.Open(recorder.Config{Journal: c.Journal, Key: c.Key, Identity: c.Identity})
}
