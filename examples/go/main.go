// This program logs a file of signed records, and then checks the file against the log.
//
//	go run ./examples/go URL POLICY TOKEN_FILE FILE
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"strings"

	"example.com/pinlog/client"
	"example.com/pinlog/verifier"
)

func main() {
	if len(os.Args) != 5 {
		log.Fatal("give URL POLICY TOKEN_FILE FILE")
	}
	if err := run(context.Background(), os.Args[1], os.Args[2], os.Args[3], verifier.Input{Path: os.Args[4]}); err != nil {
		log.Fatal(err)
	}
}

func run(ctx context.Context, url, policyFile, tokenFile string, records verifier.Input) error {
	policy, policyErr := os.ReadFile(policyFile)
	token, tokenErr := os.ReadFile(tokenFile)
	pins, pinsErr := verifier.DefaultPins()
	if err := errors.Join(policyErr, tokenErr, pinsErr); err != nil {
		return err
	}

	// The author's side. Submit returns only once the receipts have verified.
	author, err := client.New(client.Config{Log: url, Policy: policy, Token: strings.TrimSpace(string(token))})
	if err != nil {
		return err
	}
	result, err := author.Submit(ctx, records, client.Options{})
	if err != nil {
		return err
	}
	fmt.Println("new records:", result.Logged)

	// The auditor's side needs no token.
	auditor, err := verifier.New(policy, verifier.Options{Log: url, Pins: pins})
	if err != nil {
		return err
	}
	report := auditor.Chain(ctx, records, verifier.ChainOptions{})
	fmt.Println("verdict:", report.Status)
	return report.Err()
}
