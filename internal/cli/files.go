package cli

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"example.com/pinlog/internal/bounded"
	"example.com/pinlog/internal/encoding/text"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/verifier"
)

// maxSmallFile is the limit on a policy, a token, a password or a config file.
const maxSmallFile = 4 << 20

// token matches a log's token, which no error may quote.
var token = regexp.MustCompile(`^\s*pinlog_[A-Z2-7]{26,}\s*$`)

// ReadFlagFile reads the small file that a flag names, or returns nil if it names none.
func ReadFlagFile(cmd *cobra.Command, flag string) ([]byte, error) {
	path := cmd.Flag(flag).Value.String()
	if path == "" {
		return nil, nil
	}
	if token.MatchString(path) {
		return nil, fmt.Errorf("--%s has been given a token itself, and needs the name of a file", flag)
	}
	data, err := bounded.ReadFile(path, maxSmallFile)
	if err != nil {
		return nil, fmt.Errorf("--%s: %w", flag, err)
	}
	return data, nil
}

// ReadFlagText is ReadFlagFile for a format whose own parser takes only plain UTF-8.
func ReadFlagText(cmd *cobra.Command, flag string) ([]byte, error) {
	data, err := ReadFlagFile(cmd, flag)
	if data == nil {
		return nil, err
	}
	if data, err = text.Decode(data); err != nil {
		return nil, fmt.Errorf("--%s %s: %w", flag, cmd.Flag(flag).Value, err)
	}
	return append([]byte{}, data...), nil // an empty file is not the same as none
}

// ReadSecret reads a token or a password, without the line ends that editors and echo add.
func ReadSecret(cmd *cobra.Command, flag string) (string, error) {
	data, err := ReadFlagText(cmd, flag)
	if data == nil {
		return "", err
	}
	secret := strings.Trim(string(data), "\r\n")
	if secret == "" {
		return "", fmt.Errorf("--%s %s: it is empty", flag, cmd.Flag(flag).Value)
	}
	return secret, nil
}

// InputFlags adds the flags that ReadInput needs.
func InputFlags(cmd *cobra.Command) {
	cmd.Flags().String("password-file", "", "`FILE` with the password of a protected .soul archive")
	cmd.Flags().StringArray("signing-requests", nil, "`FILE` with MoltNet's signing requests, for the nonces that its listings lack; may be repeated")
}

// ReadInput turns an INPUT argument, which may be "-", and the flags that go with it into an input.
func ReadInput(cmd *cobra.Command, arg string) (verifier.Input, error) {
	in, err := File(cmd, arg)
	if err != nil {
		return in, err
	}
	return withInputFlags(cmd, in)
}

// StreamInput is ReadInput for a command that uses the input only once. It leaves standard input unread.
func StreamInput(cmd *cobra.Command, arg string) (verifier.Input, error) {
	if arg != "-" {
		return ReadInput(cmd, arg)
	}
	return withInputFlags(cmd, verifier.Input{Path: standardInput, Reader: Interruptible(cmd.Context(), cmd.InOrStdin())})
}

func withInputFlags(cmd *cobra.Command, in verifier.Input) (_ verifier.Input, err error) {
	if in.Password, err = ReadSecret(cmd, "password-file"); err != nil {
		return in, err
	}
	in.SigningRequests, err = readSigningRequests(cmd)
	return in, err
}

// readSigningRequests returns the files of --signing-requests one after another, or nil if there are none.
func readSigningRequests(cmd *cobra.Command) ([]byte, error) {
	var all []byte
	for _, path := range cmd.Flag("signing-requests").Value.(pflag.SliceValue).GetSlice() {
		if path == "" {
			continue
		}
		data, err := bounded.ReadFile(path, input.MaxSize)
		if err == nil {
			data, err = text.Decode(data)
		}
		if err != nil {
			return nil, fmt.Errorf("--signing-requests %s: %w", path, err)
		}
		all = append(append(all, data...), '\n')
	}
	return all, nil
}

// ReadInputs is ReadInput for several arguments.
func ReadInputs(cmd *cobra.Command, args []string) ([]verifier.Input, error) {
	if first := slices.Index(args, "-"); first >= 0 && slices.Contains(args[first+1:], "-") {
		return nil, Usagef(cmd, "standard input can be given only once")
	}
	first, err := ReadInput(cmd, args[0])
	inputs := []verifier.Input{first}
	for _, arg := range args[1:] {
		in, fileErr := File(cmd, arg)
		in.Password, in.SigningRequests = first.Password, first.SigningRequests
		inputs, err = append(inputs, in), cmp.Or(err, fileErr)
	}
	return inputs, err
}

// StreamInputs is ReadInputs, but is [StreamInput] for a single argument.
func StreamInputs(cmd *cobra.Command, args []string) ([]verifier.Input, error) {
	if len(args) > 1 {
		return ReadInputs(cmd, args)
	}
	in, err := StreamInput(cmd, args[0])
	return []verifier.Input{in}, err
}

// NameOf returns what messages call inputs that are read together.
func NameOf(inputs []verifier.Input) string {
	var sources []input.Source
	for _, in := range inputs {
		sources = append(sources, input.Source(in))
	}
	return input.Name(sources)
}

// standardInput is what messages call the argument "-".
const standardInput = "standard input"

// File names a file, or reads standard input for "-".
func File(cmd *cobra.Command, arg string) (verifier.Input, error) {
	if arg != "-" {
		return verifier.Input{Path: arg}, nil
	}
	data, err := bounded.ReadAll(cmd.InOrStdin(), input.MaxSize)
	if err != nil {
		return verifier.Input{}, fmt.Errorf("%s: %w", standardInput, err)
	}
	return verifier.Input{Path: standardInput, Data: data}, nil
}
