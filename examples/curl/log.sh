#!/bin/sh
# Logs a file of signed diary entries, and then checks the file against the log.
#
#	sh log.sh URL POLICY TOKEN_FILE FILE
set -eu
url=$1 policy=$2 token_file=$3 file=$4

# The token goes in on standard input, so that the list of processes does not show it.
answer=$(printf 'Authorization: Bearer %s\n' "$(cat "$token_file")" |
	curl -sS --fail-with-body -H @- --data-binary "@$file" "$url/v1/entries/diary") || {
	echo "$answer" >&2
	exit 1
}
echo "new records: $(echo "$answer" | grep -o '"duplicate":false' | grep -c .)"

# So far that is the log's word. A receipt proves one record, and chain proves that none is missing.
last=$(echo "$answer" | grep -o '"index":[0-9]*' | tail -n 1 | cut -d : -f 2)
curl -sSf "$url/v1/entries/$last/receipt" | pinlog-verify receipt --policy "$policy" --record "$file" -
pinlog-verify chain --policy "$policy" --log "$url" "$file"
