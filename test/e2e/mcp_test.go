package e2e_test

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/modelcontextprotocol/go-sdk/mcp"

	"example.com/pinlog/internal/keyfile"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

// A toolbox is the SDK's client, joined to the built command. Anything but protocol on standard output ends it.
type toolbox struct {
	*mcp.ClientSession
	t *testing.T
}

func connect(t *testing.T, log *logtest.Log, flags ...string) toolbox {
	cmd := exec.Command(filepath.Join(bin, "pinlog"), append([]string{"mcp", "--policy", log.Path("policy")}, flags...)...)
	cmd.Env = []string{"XDG_STATE_HOME=" + t.TempDir()}
	connection, err := mcp.NewClient(&mcp.Implementation{Name: "test", Version: "1"}, nil).Connect(t.Context(), &mcp.CommandTransport{Command: cmd, TerminateDuration: logtest.Patience}, nil)
	fixture.OK(t, err)
	t.Cleanup(func() { fixture.OK(t, connection.Close()) })
	return toolbox{connection, t}
}

type args = map[string]any

// call returns a tool's result, which must be an error or not as failing says, and have all the words.
func (b toolbox) call(failing bool, name string, arguments args, words ...string) (fields map[string]any) {
	b.t.Helper()
	result, err := b.CallTool(b.t.Context(), &mcp.CallToolParams{Name: name, Arguments: arguments})
	fixture.OK(b.t, err)
	text := result.Content[0].(*mcp.TextContent).Text
	if result.IsError != failing {
		b.t.Fatalf("%s: isError is %v: %s", name, result.IsError, text)
	}
	logtest.Contains(b.t, text, words...)
	fields, _ = result.StructuredContent.(map[string]any)
	return fields
}

func (b toolbox) answers(name string, arguments args, words ...string) map[string]any {
	b.t.Helper()
	return b.call(false, name, arguments, words...)
}

func (b toolbox) fails(name string, arguments args, words ...string) {
	b.t.Helper()
	b.call(true, name, arguments, words...)
}

func tempFile(t *testing.T, data []byte) string {
	path := filepath.Join(t.TempDir(), "file")
	fixture.OK(t, os.WriteFile(path, data, 0o600))
	return path
}

// lie makes the log replace some text in its answers under a path.
func lie(log *logtest.Log, prefix, old, replacement string) {
	log.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		answer := httptest.NewRecorder()
		log.Running.ServeHTTP(answer, r)
		body := answer.Body.Bytes()
		if strings.HasPrefix(r.URL.Path, prefix) {
			body = bytes.ReplaceAll(body, []byte(old), []byte(replacement))
		}
		w.Header().Set("Content-Encoding", answer.Header().Get("Content-Encoding"))
		w.WriteHeader(answer.Code)
		_, _ = w.Write(body)
	}))
}

func TestMCPOffersOnlyWhatItCanDo(t *testing.T) {
	log := logtest.Start(t)
	token, key := "--token-file="+log.Path("write.token"), "--key="+tempFile(t, keyfile.Marshal(logtest.Signer("aria")))
	for want, flags := range map[string][]string{
		"diary_verify soul_audit soul_verify":                                                                     nil,
		"crypto_submit_signature diary_create diary_verify log_submit soul_audit soul_verify":                     {token},
		"crypto_submit_signature diary_create diary_create_signed diary_verify log_submit soul_audit soul_verify": {token, key},
	} {
		var names []string
		for _, tool := range fixture.Must(connect(t, log, flags...).ListTools(t.Context(), nil)).Tools {
			names = append(names, tool.Name)
		}
		if slices.Sort(names); strings.Join(names, " ") != want {
			t.Errorf("with %v the tools are %v", flags, names)
		}
	}
}

// typeArrays returns the places in a decoded schema where "type" is an array.
func typeArrays(place string, value any) (found []string) {
	switch value := value.(type) {
	case args:
		if _, isArray := value["type"].([]any); isArray {
			found = append(found, place)
		}
		for name, member := range value {
			found = append(found, typeArrays(place+"."+name, member)...)
		}
	case []any:
		for _, element := range value {
			found = append(found, typeArrays(place, element)...)
		}
	}
	return found
}

func TestMCPSchemasHaveNoTypeArrays(t *testing.T) {
	log := logtest.Start(t)
	b := connect(t, log, "--token-file", log.Path("write.token"), "--key", tempFile(t, keyfile.Marshal(logtest.Signer("aria"))))
	for _, tool := range fixture.Must(b.ListTools(t.Context(), nil)).Tools {
		if len(tool.InputSchema.(args)["properties"].(args)) == 0 {
			t.Errorf("%s describes no arguments", tool.Name)
		}
		if found := typeArrays(tool.Name, args{"input": tool.InputSchema, "output": tool.OutputSchema}); found != nil {
			t.Errorf("the type is an array at %v", found)
		}
	}
}

func TestMCPIgnoresNoArgument(t *testing.T) {
	log, author := logtest.Start(t), logtest.Signer("aria")
	b := connect(t, log, "--token-file", log.Path("write.token"), "--key", tempFile(t, keyfile.Marshal(author)))
	for _, tool := range fixture.Must(b.ListTools(t.Context(), nil)).Tools {
		understood := slices.Collect(maps.Keys(tool.InputSchema.(args)["properties"].(args)))
		b.fails(tool.Name, args{"colour": "red"}, append(understood, `no argument "colour"`)...)
	}
	b.fails("diary_create_signed", args{"content": "c", "entry_type": "soul", "entryType": "identity"}, "entry_type and entryType")
	b.fails("diary_create_signed", args{"content": nil}, "content")
	b.fails("diary_create_signed", nil, "content")
	b.fails("diary_create_signed", args{"content": "c", "tags": "a"}, "tags")

	for want, given := range map[string]args{
		"soul":       {"entry_type": "soul"},
		"identity":   {"entryType": "identity", "entry_type": nil},
		"reflection": {"entryType": "reflection", "entry_type": "reflection"},
		"semantic":   {"entry_type": nil, "title": nil, "tags": nil, "importance": nil},
	} {
		given["content"] = "c"
		signed := b.answers("diary_create_signed", given, `"status":"valid"`)
		b.answers("diary_verify", args{"entryId": signed["id"], "path": nil, "author": nil}, `"status":"valid"`)
		given["publicKey"] = author.Key.String()
		for _, entry := range []args{signed, b.answers("diary_create", given, "signingRequest")} {
			stored := logtest.Do(t.Context(), http.MethodGet, fmt.Sprint(log.URL, "/diary/entries/", entry["id"]), log.Token, nil)
			logtest.Contains(t, string(stored.Body), `"entryType":"`+want+`"`)
		}
	}
}

func TestMCPSouls(t *testing.T) {
	log, chain := logtest.Start(t), logtest.Chain("aria", 20)
	b := connect(t, log, "--token-file", log.Path("write.token"), "--wait=0")
	whole, cut := tempFile(t, fixture.Must(chain.Archive("Aria", 20))), tempFile(t, fixture.Must(chain.Archive("Aria", 15)))
	restore := log.Backup()

	b.answers("soul_verify", args{"path": whole}, `"status":"unanchored"`)
	b.answers("log_submit", args{"records": string(chain.Lines[0])}, `"logged":1,`, `"status":"valid"`)
	b.answers("log_submit", args{"path": whole}, `"logged":19`, `"pin_checked":true`)
	b.answers("log_submit", args{"path": cut}, `"logged":0`, `"behind":true`)
	b.answers("soul_verify", args{"path": whole}, `"status":"valid"`, `"valid":true`, `"soul":"Aria"`, `"length":20`, `"first_failure":null`, `"pin_checked":true`)
	b.answers("soul_verify", args{"path": cut}, `"status":"truncated"`, `"valid":false`, `"logged_seq":19`)
	b.answers("soul_verify", args{"path": whole, "identity": "did:soul:other"}, `"status":"tampered"`)

	audit := b.answers("soul_audit", args{"path": cut, "action_prefix": "memory.", "limit": 2}, `"status":"truncated"`, `"did":"did:soul:aria"`, `+00:00"`)
	var rows []string
	for _, row := range audit["entries"].([]any) {
		rows = append(rows, fmt.Sprint(row.(args)["seq"], " ", row.(args)["action"]))
	}
	if want := []string{"12 memory.write", "14 memory.supersede"}; !slices.Equal(rows, want) {
		t.Errorf("the rows are %v, want %v", rows, want)
	}

	b.fails("soul_verify", args{"path": filepath.Join(t.TempDir(), "absent")}, "absent")
	b.fails("soul_verify", args{"path": os.DevNull}, "neither a file nor a directory")
	b.fails("soul_verify", args{"path": tempFile(t, sample.DiaryEntry(chain.Key, 0, "", "text"))}, "kind diary")
	b.fails("soul_audit", args{"path": whole, "limit": -1}, "limit")
	b.fails("log_submit", args{}, "either path or records")

	// Only the pin can tell that the log has gone back and taken another history.
	restore()
	log.Restart().Submit(logtest.Chain("other", 30).JSON(30))
	b.answers("log_submit", args{"path": cut}, `"status":"log-fault"`)
	b.answers("soul_verify", args{"path": cut}, `"status":"log-fault"`)
	log.Stop()
	b.fails("soul_verify", args{"path": cut}, `"status":"error"`, "cannot reach")
}

func TestMCPDiaries(t *testing.T) {
	log, author := logtest.Start(t), logtest.Signer("aria")
	b := connect(t, log, "--token-file", log.Path("write.token"), "--key", tempFile(t, keyfile.Marshal(author)))
	sound := []string{`"status":"valid"`, `"valid":true`, `"hash_matches":true`, `"signature_valid":true`}

	first := b.answers("diary_create_signed", args{"content": "Three retries.", "tags": []string{"b", "a"}, "importance": 7}, `"index":0`, `"status":"valid"`)
	b.answers("diary_verify", args{"entry_id": first["id"], "author": author.Key.String()}, sound...)
	b.fails("diary_create_signed", args{"content": "x", "entry_type": "dream"}, "entryType must be")
	connect(t, log).fails("diary_verify", args{"entry_id": first["id"]}, `"valid":false`, `"hash_matches":null`, `"signature_valid":true`)

	draft := b.answers("diary_create", args{"content": "Five retries.", "title": "Retries", "public_key": author.Key.String()}, `"status":"unanchored"`)
	b.answers("diary_verify", args{"entry_id": draft["id"]}, `"status":"unanchored"`, `"valid":false`)
	request := draft["signingRequest"].(args)
	signedBy := func(seed string) args {
		message := fixture.Must(base64.StdEncoding.DecodeString(request["signingInput"].(string)))
		return args{"request_id": request["id"], "signature": ed25519.Sign(sample.Key(seed), message)}
	}
	b.fails("crypto_submit_signature", signedBy("stranger"), "signature")
	second := b.answers("crypto_submit_signature", signedBy("aria"), `"index":1`, `"status":"valid"`)
	b.answers("diary_verify", args{"entry_id": second["id"]}, sound...)

	exported := func(e args) []byte {
		return logtest.Do(t.Context(), http.MethodGet, fmt.Sprint(log.URL, "/diary/entries/", e["id"]), log.Token, nil).Body
	}
	logtest.Contains(t, string(exported(first)), `"importance":7`)
	b.answers("diary_verify", args{"path": tempFile(t, append(exported(first), exported(second)...))}, sound...)
	b.answers("diary_verify", args{"path": tempFile(t, exported(second))}, `"status":"truncated"`, `"valid":false`)

	// In each of these the log's own verdict is still "valid".
	lie(log, "/diary/", "Three retries.", "No retries.")
	b.answers("diary_verify", args{"entry_id": first["id"]}, `"status":"tampered"`, `"hash_matches":false`, `"valid":false`)
	var receipts [2]string
	for i := range receipts {
		receipts[i] = string(fixture.Must(json.Marshal(string(log.Get(fmt.Sprintf("/v1/entries/%d/receipt", i)).Body))))
	}
	lie(log, "/diary/", receipts[0], receipts[1])
	b.fails("diary_verify", args{"entry_id": first["id"]}, "not the entry that was asked for")
	lie(log, "/diary/", `"signingInput":"bW9s`, `"signingInput":"AAAA`)
	b.fails("diary_create", args{"content": "Sign this.", "public_key": author.Key.String()}, "do not sign")
}
