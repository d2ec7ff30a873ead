#!/bin/sh
# Makes the witness, the log and the second replica's directory, in the working
# directory. It runs at every start, and leaves alone what is already there.
set -eu

[ -e witness/vkey ] || pinlog-witness init --data witness --name compose-witness

if [ ! -e log1/log.key ]; then
	printf 'witness w1 %s %s\nquorum w1\n' "$(cat witness/vkey)" "$WITNESS_URL" >witness/quorum
	pinlog init --data log1 --witnesses witness/quorum
fi

# The key goes last, so that a copy that was cut short is made again.
[ -e log2/log.key ] || cp -p log1/policy log1/log.key log2/

# The witness audits the log, and cannot reach it at the address that clients use.
awk -v url="$INNER_URL" '$1 == "log" { $3 = url } { print }' log1/policy >witness/logs
