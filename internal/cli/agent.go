package cli

import "github.com/spf13/cobra"

const agentKeyFlag = "ssh-agent-key"

// AgentKeyFlag adds the flag that ReadAgentKey reads.
func AgentKeyFlag(cmd *cobra.Command) {
	cmd.Flags().String(agentKeyFlag, "", "`FILE` with the public half of an Ed25519 key in the ssh-agent at SSH_AUTH_SOCK; no private key is then stored")
}

// ReadAgentKey returns the file of --ssh-agent-key. It returns nil only if the flag was not given, so
// that an empty value or file cannot lead to a private key on the disk.
func ReadAgentKey(cmd *cobra.Command) ([]byte, error) {
	flag := cmd.Flag(agentKeyFlag)
	if flag.Value.String() == "" {
		if flag.Changed {
			return nil, Usagef(cmd, "--%s is empty; give it a public key file", agentKeyFlag)
		}
		return nil, nil
	}
	data, err := ReadFlagFile(cmd, agentKeyFlag)
	if err != nil {
		return nil, err
	}
	return append([]byte{}, data...), nil
}
