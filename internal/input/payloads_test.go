package input_test

import (
	"encoding/base64"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/pinlog/internal/core/record"
	"example.com/pinlog/internal/input"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
)

func put(t *testing.T, path, content string) string {
	t.Helper()
	fixture.OK(t, os.MkdirAll(filepath.Dir(path), 0o700))
	fixture.OK(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// exported returns an object as Open-Cognition lists it, with its storage path.
func exported(t *testing.T, payload string) (line, storagePath string) {
	t.Helper()
	var fields map[string]any
	fixture.OK(t, json.Unmarshal(sample.Object("agent:a", payload), &fields))
	delete(fields, "payload")
	return string(fixture.Must(json.Marshal(fields))) + "\n", fields["storage_path"].(string)
}

func TestAnExportTakesItsPayloadsFromBesideIt(t *testing.T) {
	dir := t.TempDir()
	mirrored, mirroredPath := exported(t, "in the bucket's tree")
	flat, flatPath := exported(t, "in the directory")
	put(t, filepath.Join(dir, mirroredPath), "in the bucket's tree")
	put(t, filepath.Join(dir, filepath.Base(flatPath)), "in the directory")
	export := put(t, filepath.Join(dir, "canonicals.ndjson"), mirrored+flat+string(sample.Object("agent:a", "in the line")))

	in := fixture.Must(input.ReadChecked(input.Source{Path: export}))
	for i, payload := range []string{"in the bucket's tree", "in the directory", "in the line"} {
		if got, want := string(in.Records[i].JSON(true)), string(sample.Object("agent:a", payload)); got != want {
			t.Errorf("the log is sent %s, and not %s", got, want)
		}
	}
}

func TestWhatIsWrongWithAPayloadFileIsNamed(t *testing.T) {
	line, storagePath := exported(t, "seen")
	outside := put(t, filepath.Join(t.TempDir(), storagePath), "seen")
	link := func(t *testing.T, target, path string) {
		t.Helper()
		fixture.OK(t, os.MkdirAll(filepath.Dir(path), 0o700))
		fixture.OK(t, os.Symlink(target, path))
	}
	for name, c := range map[string]struct {
		arrange    func(t *testing.T, dir string)
		code, want string
	}{
		"absent":  {func(*testing.T, string) {}, "no-payload", storagePath},
		"changed": {func(t *testing.T, dir string) { put(t, filepath.Join(dir, storagePath), "seem") }, "hash-mismatch", "does not have that hash"},
		"emptied": {func(t *testing.T, dir string) { put(t, filepath.Join(dir, storagePath), "") }, "hash-mismatch", "does not have that hash"},
		"too large": {func(t *testing.T, dir string) {
			put(t, filepath.Join(dir, storagePath), strings.Repeat("x", record.MaxContent+1))
		}, "content-too-large", "blob"},
		"a directory":        {func(t *testing.T, dir string) { put(t, filepath.Join(dir, storagePath, "xl.meta"), "") }, "malformed", "not a regular file"},
		"a link that leaves": {func(t *testing.T, dir string) { link(t, outside, filepath.Join(dir, storagePath)) }, "malformed", "within"},
		"a folder that leaves": {func(t *testing.T, dir string) {
			link(t, strings.TrimSuffix(outside, storagePath)+"canonical", filepath.Join(dir, "canonical"))
		}, "malformed", "within"},
		"a path that leaves": {func(t *testing.T, dir string) {
			put(t, filepath.Join(dir, "export"), strings.Replace(line, storagePath, fixture.Must(filepath.Rel(dir, outside)), 1))
		}, "bad-field", "storage_path must be"},
		"a type that leaves": {func(t *testing.T, dir string) {
			put(t, filepath.Join(dir, "export"), strings.ReplaceAll(line, "observation", "../.."))
		}, "bad-field", "object_type must be"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			export := put(t, filepath.Join(dir, "export"), line)
			c.arrange(t, dir)
			_, err := input.ReadChecked(input.Source{Path: export})
			if err == nil || record.At(0, err).Code != c.code || !strings.Contains(err.Error(), c.want) {
				t.Errorf("got %v, want %s with %q", err, c.code, c.want)
			}
		})
	}
}

func TestAnExportThatIsGivenAsDataReadsNoFile(t *testing.T) {
	line, storagePath := exported(t, "seen")
	t.Chdir(t.TempDir())
	put(t, storagePath, "seen")
	_, err := input.Read(input.Source{Path: "standard input", Data: []byte(line)})
	if err == nil || record.At(0, err).Code != "no-payload" {
		t.Errorf("got %v", err)
	}
}

func TestAnObjectMayBeRespelled(t *testing.T) {
	const payload = "ten bytes."
	line, encoded := string(sample.Object("agent:a", payload)), base64.StdEncoding.EncodeToString([]byte(payload))
	read := func(old, replacement string) (*input.Parsed, error) {
		if !strings.Contains(line, old) {
			t.Fatalf("the object has no %s", old)
		}
		return input.ReadChecked(input.Source{Data: []byte(strings.ReplaceAll(line, old, replacement))})
	}
	for _, change := range [][2]string{
		{":10,", ":10.0,"}, {":10,", ":1e1,"}, {":10,", ": 1.0E+1 ,"}, {"/", `\/`}, {"agent", `\u0061gent`}, {`"id"`, `"\u0069d"`},
		{encoded, encoded[:8] + `\n` + encoded[8:]},
	} {
		in, err := read(change[0], change[1])
		if err != nil || string(in.Records[0].JSON(true)) != line {
			t.Errorf("with %s it is another object (%v)", change[1], err)
		}
	}
	for _, size := range []string{"10.5", `"10"`, "-10", "0", "1e19"} {
		if _, err := read(":10,", ":"+size+","); err == nil || record.At(0, err).Code != "bad-field" {
			t.Errorf("the size %s: %v", size, err)
		}
	}
}
