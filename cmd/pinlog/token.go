package main

import (
	"cmp"
	"strings"

	"github.com/spf13/cobra"

	"example.com/pinlog/internal/cli"
	"example.com/pinlog/personality"
)

func tokenCommand() *cobra.Command {
	var c personality.Config
	var rights string
	var scopes []string
	add := &cobra.Command{
		Use:   "add NAME",
		Short: "Make a token, and print its secret this once",
		Long: `A token without --scope reaches every history. With it, the token writes and reads only
histories of that kind whose subjects start with that prefix. An empty prefix, as in blob:,
covers the whole kind. actor:PREFIX names the ledger actors whose keys the token may bind
or change, and key:KEY lets it revoke a key wherever that key has signed.

The right read-own reads the content that this token has sent. read-content reads all
content within the token's scopes.`,
		Example: "  (umask 077; pinlog token add --rights write agent-7 > agent-7.token)\n" +
			"  pinlog token add --rights write,read-own --scope ledger:acme/ --scope actor:acme- acme",
		Args: cli.Args("NAME", 1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			t, err := tokenWithRights(cmd, args[0], rights)
			if err != nil {
				return err
			}
			secret, err := addToken(cmd, c, t, scopes)
			if err == nil {
				cli.Printf(cmd.OutOrStdout(), "%s", secret)
			}
			return err
		},
	}
	add.Flags().StringVar(&rights, "rights", "write", "a `LIST` of write, read-own, read-content and admin, with commas")
	add.Flags().StringArrayVar(&scopes, "scope", nil, "limit the token to `KIND:PREFIX`, such as trust-chain:did:soul:acme-; repeatable")

	list := &cobra.Command{
		Use:     "list",
		Short:   "List the tokens, with their rights and scopes",
		Example: "  pinlog token list",
		Args:    cli.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return listTokens(cmd, c)
		},
	}
	revoke := &cobra.Command{
		Use:     "revoke NAME",
		Short:   "Take all rights from a token",
		Example: "  pinlog token revoke agent-7",
		Args:    cli.Args("NAME", 1, 1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return personality.RevokeToken(cmd.Context(), c, args[0])
		},
	}
	for _, cmd := range []*cobra.Command{add, list, revoke} {
		storeFlags(cmd, &c)
	}
	return cli.Group("token", "Manage named tokens; a running log follows within a second", add, list, revoke)
}

// addToken makes a token, which is scoped if --scope was given.
func addToken(cmd *cobra.Command, c personality.Config, t personality.Token, scopes []string) (secret string, err error) {
	if !cmd.Flags().Changed("scope") {
		return personality.AddToken(cmd.Context(), c, t)
	}
	secret, err = personality.AddScopedToken(cmd.Context(), c, t, scopes)
	if err != nil {
		return "", err
	}
	// This is what "diary:$KEY" becomes if the variable is not set.
	for _, scope := range scopes {
		if kind, prefix, _ := strings.Cut(scope, ":"); prefix == "" {
			cli.Printf(cmd.ErrOrStderr(), "pinlog: the scope %s has no prefix, so it covers every %s in the log", scope, kind)
		}
	}
	return secret, nil
}

// listTokens prints a line for each token, and one under it for each of its scopes.
func listTokens(cmd *cobra.Command, c personality.Config) error {
	tokens, err := personality.Tokens(cmd.Context(), c)
	if err != nil {
		return err
	}
	scopes, err := personality.TokenScopes(cmd.Context(), c)
	if err != nil {
		return err
	}
	for _, t := range tokens {
		cli.Printf(cmd.OutOrStdout(), "%-20s %s", t.Name, cmp.Or(rightsOf(t), "revoked"))
		for _, scope := range scopes[t.Name] {
			cli.Printf(cmd.OutOrStdout(), "  scope %s", scope)
		}
	}
	return nil
}

// tokenWithRights returns a token with the rights that a --rights list names.
func tokenWithRights(cmd *cobra.Command, name, list string) (personality.Token, error) {
	t := personality.Token{Name: name}
	for right := range strings.SplitSeq(list, ",") {
		switch strings.TrimSpace(right) {
		case "write":
			t.Write = true
		case "read-own":
			t.ReadOwn = true
		case "read-content":
			t.ReadContent = true
		case "admin":
			t.Admin = true
		default:
			return personality.Token{}, cli.Usagef(cmd, "%q is not write, read-own, read-content or admin", right)
		}
	}
	return t, nil
}

// rightsOf returns a token's rights as a --rights list, which is empty if it has none.
func rightsOf(t personality.Token) string {
	var names []string
	if t.Write {
		names = append(names, "write")
	}
	if t.ReadOwn {
		names = append(names, "read-own")
	}
	if t.ReadContent {
		names = append(names, "read-content")
	}
	if t.Admin {
		names = append(names, "admin")
	}
	return strings.Join(names, ",")
}
