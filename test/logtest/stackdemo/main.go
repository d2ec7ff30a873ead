// Command stackdemo is `make demo-trillian`. It brings up the whole stack on
// loopback, runs the demo against it, and removes it. Its argument is the
// directory of pinlog's built commands.
package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"

	"example.com/pinlog/test/logtest"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "stackdemo:", err)
		os.Exit(1)
	}
}

func run(args []string) (err error) {
	if len(args) != 1 {
		return errors.New("give the directory that `make build` fills")
	}
	bin, err := filepath.Abs(args[0])
	if err != nil {
		return err
	}
	// A signal must not end this process before it has ended the servers.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	defer stop()

	fmt.Println("Starting MariaDB, Trillian, a witness and two replicas. The first run builds Trillian.")
	s, err := logtest.WithTrillian.StartStack(bin)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	fmt.Printf("  MariaDB   %s\n  Trillian  %s\n  replicas  %s and %s, in turn behind %s\n\n",
		s.DB.Address, s.Trillian.Address, s.Replicas[0].URL, s.Replicas[1].URL, s.URL)

	for _, step := range []func(context.Context, *logtest.Stack) error{demo, prove, auditOnOneReplica} {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if err := step(ctx, s); err != nil {
			return err
		}
	}
	return nil
}

func demo(_ context.Context, s *logtest.Stack) error {
	return show(s, "pinlog", "demo", "--against", s.URL, "--policy", s.Path("policy"), "--token-file", s.Path("write.token"))
}

// prove asks each replica, since one that has not yet seen Trillian reach the size answers from the store.
func prove(ctx context.Context, s *logtest.Stack) error {
	const route = "/v1/proof/inclusion?index=7"
	for _, replica := range s.Replicas {
		if logtest.Do(ctx, http.MethodGet, replica.URL+route, "", nil).Header.Get("Pinlog-Proof-Source") == "trillian" {
			fmt.Printf("\nTrillian agreed with every root before it was signed, and it served the proof at %s.\n", route)
			return nil
		}
	}
	return errors.New("no replica served a proof from Trillian")
}

func auditOnOneReplica(_ context.Context, s *logtest.Stack) error {
	fmt.Print("\nOne replica is killed. An auditor replays the whole log from the other.\n\n")
	s.Replicas[0].Kill()
	return show(s, "pinlog-verify", "audit", "--policy", s.Path("policy"))
}

func show(s *logtest.Stack, name string, args ...string) error {
	cmd := s.Command(name, args...)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("%s %s: %w", name, args[0], err)
	}
	return nil
}
