package e2e_test

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"example.com/pinlog/internal/keyfile"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
)

func crlf(data []byte) []byte    { return bytes.ReplaceAll(data, []byte("\n"), []byte("\r\n")) }
func notepad(data []byte) []byte { return append([]byte("\ufeff"), crlf(data)...) }

func powerShell(data []byte) []byte { return inUTF16(binary.LittleEndian, notepad(data)) }

func inUTF16(order binary.AppendByteOrder, data []byte) (out []byte) {
	for _, unit := range utf16.Encode([]rune(string(data))) {
		out = order.AppendUint16(out, unit)
	}
	return out
}

// reordered writes JSON, or JSON Lines, again with other indentation and with its names sorted. It leaves other files as they are.
func reordered(data []byte) (out []byte) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	for decoder.UseNumber(); decoder.More(); {
		var value map[string]any
		if decoder.Decode(&value) != nil {
			return data
		}
		out = append(append(out, fixture.Must(json.MarshalIndent(value, "", "\t"))...), '\n')
	}
	return out
}

var savedForms = map[string]func([]byte) []byte{
	"CRLF":                  crlf,
	"byte-order mark":       notepad,
	"UTF-16":                powerShell,
	"UTF-16BE without mark": func(data []byte) []byte { return inUTF16(binary.BigEndian, data) },
	"blank lines":           func(data []byte) []byte { return slices.Concat([]byte("\n"), data, []byte("\n\r\n")) },
	"no final newline":      func(data []byte) []byte { return bytes.TrimRight(data, "\n") },
	"reordered JSON":        reordered,
}

// Each command runs on the clean file, which "{}" stands for, and then on the file in every form, under a name that says nothing.
func TestFilesAsPeopleSaveThem(t *testing.T) {
	fixture.Slow(t)
	log := logtest.Start(t)
	chain, diary := fixture.Path("trust-chain/non-ascii.json"), fixture.Path("diary/entries.jsonl")
	policy, token, pins, receipts := log.Path("policy"), log.Path("write.token"), t.TempDir(), t.TempDir()
	proof := filepath.Join(t.TempDir(), "proof")
	submit := func(args ...string) []string {
		return append([]string{"pinlog", "submit", "--policy", policy, "--token-file", token}, args...)
	}
	verify := func(what string, args ...string) []string {
		return append([]string{"pinlog-verify", what, "--policy", policy, "--pins", pins}, args...)
	}
	soul := fixture.Path("trust-chain/encrypted.soul")
	run(t, 0, "pinlog", submit("--receipts", receipts, chain, diary)[1:]...)
	run(t, 0, "pinlog", "prove", "--policy", policy, "--out", proof, chain)
	run(t, 0, "pinlog-verify", verify("pin")[1:]...)
	settings := map[string]string{"policy": policy, "token-file": token, "log": log.URL + "/"}

	for name, c := range map[string]struct {
		clean   []byte
		command []string
	}{
		"chain":             {fixture.Read(t, chain), verify("chain", "{}")},
		"chain to submit":   {fixture.Read(t, chain), submit("{}")},
		"diary":             {fixture.Read(t, diary), verify("chain", "{}")},
		"verifier's policy": {log.Policy(), verify("audit", "--policy", "{}")},
		"client's policy":   {log.Policy(), submit("--policy", "{}", chain)},
		"receipt":           {fixture.Read(t, filepath.Join(receipts, "1.tlog-proof")), verify("receipt", "--record", chain, "{}")},
		"head proof":        {fixture.Read(t, proof), verify("chain", "--proof", "{}", chain)},
		"token":             {log.File("write.token"), submit("--token-file", "{}", "--all", chain)},
		"password":          {[]byte("correct horse\n"), []string{"pinlog", "prove", "--policy", policy, "--out", "-", "--password-file", "{}", soul}},
		"key":               {keyfile.Marshal(logtest.Signer("a")), []string{"pinlog", "keygen", "--show", "{}"}},
		"log's key":         {log.File("log.key"), []string{"pinlog", "keygen", "--show", "{}"}},
		"JSON config":       {fixture.Must(json.Marshal(settings)), []string{"pinlog", "submit", "--config", "{}", chain}},
		"YAML config":       {fmt.Appendf(nil, "policy: %s\ntoken-file: %s\n", policy, token), []string{"pinlog", "submit", "--config", "{}", chain}},
		"TOML config":       {fmt.Appendf(nil, "policy = %q\ntoken-file = %q\n", policy, token), []string{"pinlog", "submit", "--config", "{}", chain}},
	} {
		t.Run(name, func(t *testing.T) {
			result := func(data []byte) string {
				path, args := save(t, "Ünnamed (copy 2).txt", data), slices.Clone(c.command[1:])
				args[slices.Index(args, "{}")] = path
				cmd := command(c.command[0], args...)
				cmd.Dir = t.TempDir()
				return strings.ReplaceAll(stable(finish(t, 0, cmd)), path, "{}")
			}
			want := result(c.clean)
			for form, resave := range savedForms {
				if name == "password" && form != "UTF-16" { // each costs two runs of scrypt, and the token's case has the same reader
					continue
				}
				if data := resave(c.clean); !bytes.Equal(data, c.clean) {
					if got := result(data); got != want {
						t.Errorf("%s gives\n%s\nand the clean file\n%s", form, got, want)
					}
				}
			}
		})
	}
}

// stable drops the times, since an idle log signs its checkpoint afresh.
func stable(out string) string {
	return regexp.MustCompile(`\d\d-\d\dT[\d:]+Z`).ReplaceAllString(out, "")
}

// Git on Windows does this to a published export, and an editor to the files of a data directory.
func TestDirectoriesAsPeopleSaveThem(t *testing.T) {
	log := logtest.Start(t)
	log.Submit(logtest.Chain("aria", 3).JSON(3))
	export, pins := log.Export(t.TempDir()), t.TempDir()
	audit := []string{"audit", "--policy", log.Path("policy"), "--pins", pins, "--log", export + "/"}
	run(t, 0, "pinlog-verify", audit...)
	pin := strings.TrimSuffix(fixture.Must(filepath.Glob(filepath.Join(pins, "*.lock")))[0], ".lock")
	log.Stop()
	clean := map[string][]byte{}
	for _, path := range []string{log.Path("policy"), log.Path("log.key"), filepath.Join(export, "checkpoint"), pin} {
		clean[path] = fixture.Read(t, path)
	}
	for _, resave := range savedForms {
		for path, data := range clean {
			fixture.OK(t, os.WriteFile(path, resave(data), 0o600))
		}
		run(t, 0, "pinlog-verify", audit...)
		run(t, 0, "pinlog", "recover", "--data", log.Config.Dir, "--from", export)
		run(t, 0, "pinlog", "export", "--data", log.Config.Dir, "--out", export)
	}
}

func TestASoulAsPeopleHandItOver(t *testing.T) {
	log, dir := logtest.Start(t), fixture.Path("trust-chain/plain-dir")
	log.Submit(fixture.Read(t, "trust-chain/plain.json"))
	zipped := func(name func(path string) []string) string {
		var out bytes.Buffer
		archive := zip.NewWriter(&out)
		fixture.OK(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				for _, name := range name(path) {
					fixture.Must(fixture.Must(archive.Create(name)).Write(fixture.Read(t, filepath.Join(dir, path))))
				}
			}
			return err
		}))
		fixture.OK(t, archive.Close())
		return save(t, "My Soul.zip", out.Bytes())
	}
	finder := zipped(func(path string) []string {
		return []string{"aria/" + path, filepath.Join("__MACOSX/aria", filepath.Dir(path), "._"+filepath.Base(path))}
	})
	windows := zipped(func(path string) []string { return []string{strings.ReplaceAll("aria/"+path, "/", `\`)} })
	chain := func(url, input string) string {
		return stable(strings.ReplaceAll(run(t, 0, "pinlog-verify", "chain", "--policy", log.Path("policy"), "--pins", t.TempDir(), "--log", url, input), input, "{}"))
	}
	want := chain(log.URL, dir)
	for _, input := range []string{dir + "/", filepath.Join(dir, "trust_chain"), finder, windows} {
		if got := chain(log.URL+"/", input); got != want {
			t.Errorf("%s gives\n%s\nand the directory\n%s", input, got, want)
		}
	}
}

func TestAnAmbiguousFileIsAnErrorThatNamesTheCause(t *testing.T) {
	policy := logtest.Start(t).Path("policy")
	entry, note := string(logtest.Chain("aria", 1).Lines[0]), string(sample.DiaryEntry(sample.Key("a"), 0, "Café", "text"))
	for cause, data := range map[string]string{
		"legacy code page": strings.Replace(note, "é", "\xe9", 1),
		"UTF-32":           "\xff\xfe\x00\x00{\x00\x00\x00",
		"soul audit":       `{"soul": "Aria", "did": "did:soul:aria", "entries": [{"seq": 0, "timestamp": "2026-05-01T12:00:00Z", "action": "memory.write", "actor_did": "did:soul:aria", "payload_hash": "00"}]}`,
		"twice":            strings.Replace(entry, "{", `{"action": "other", `, 1),
		"stops short":      entry[:len(entry)/2],
		"is empty":         "\ufeff\r\n",
	} {
		logtest.Contains(t, run(t, 2, "pinlog-verify", "chain", "--json", "--policy", policy, "--pins", t.TempDir(), save(t, "input", []byte(data))), `"status":"error"`, cause)
	}
}
