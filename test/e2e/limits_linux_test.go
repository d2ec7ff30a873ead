package e2e_test

import (
	"archive/zip"
	"bytes"
	"compress/flate"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"example.com/pinlog/internal/core/kinds"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
)

// capped gives a command 1 GiB of memory and 30 s of processor time. Past either it dies, and not with a refusal's words.
func capped(name string, args ...string) *exec.Cmd {
	cmd := exec.Command("sh", append([]string{"-c", `ulimit -d 1048576 && ulimit -t 30 && exec "$@"`, "sh", filepath.Join(bin, name)}, args...)...)
	cmd.Env = []string{"HOME=" + bin}
	return cmd
}

// flood writes 4 GiB, or until the reader has had enough.
func flood(w io.Writer) {
	block := bytes.Repeat([]byte(" "), 1<<20)
	for range 4 << 10 {
		if _, err := w.Write(block); err != nil {
			return
		}
	}
}

func TestAHostileLogIsRefusedWithinLimits(t *testing.T) {
	fixture.Slow(t)
	c := logtest.Chain("aria", 2)
	log, server := forge.New("example.com/log").Add("trust-chain", c.Lines...), logtest.NewServer(t)
	policy := save(t, "policy", fmt.Appendf(nil, "log %s %s\nquorum none\n", log.VKey, server.URL))
	chain, token := save(t, "chain.json", c.JSON(2)), save(t, "token", []byte("token"))
	// The log is honest but for the routes that start with prefix.
	lie := func(prefix string, answer func(http.ResponseWriter)) {
		server.Handle(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if strings.HasPrefix(r.URL.Path, prefix) {
				answer(w)
			} else {
				log.ServeHTTP(w, r)
			}
		}))
	}
	endless := func(w http.ResponseWriter) { flood(w) }
	compressed := func(w http.ResponseWriter) {
		w.Header().Set("Content-Encoding", "gzip")
		flood(fixture.Must(gzip.NewWriterLevel(w, gzip.BestSpeed)))
	}
	// Each of these few bytes would become a struct of many more.
	swarm := func(start string) func(http.ResponseWriter) {
		return func(w http.ResponseWriter) { _, _ = io.WriteString(w, start+strings.Repeat("{},", 20<<20)+"{}]}") }
	}
	verify := func(args ...string) *exec.Cmd {
		return capped("pinlog-verify", append(args, "--policy", policy, "--pins", t.TempDir())...)
	}
	submit := func(args ...string) *exec.Cmd {
		return capped("pinlog", append([]string{"submit", "--policy", policy, "--token-file", token}, args...)...)
	}
	for _, c := range []struct {
		prefix string
		answer func(http.ResponseWriter)
		cmd    *exec.Cmd
		want   string
	}{
		{"/checkpoint", endless, verify("pin"), "over the limit of 512 KiB"},
		{"/checkpoint", compressed, verify("pin"), "over the limit of 512 KiB"},
		{"/tile/0", endless, verify("audit"), "over the limit"},
		{"/tile/entries", endless, verify("audit"), "over the limit"},
		{"/v1/proof/head", endless, verify("chain", chain), "over the limit of 128 MiB"},
		{"/v1/proof/head", swarm(`{"histories":[`), verify("chain", chain), "not a head proof"},
		{"/v1/proof/head", swarm(`{"histories":[`), submit(chain), "not a head proof"},
		{"/v1/entries", endless, submit("--all", chain), "over the limit of 4 MiB"},
		{"/v1/entries", swarm(`{"entries":[`), submit("--all", save(t, "long.json", logtest.Chain("long", 100).JSON(100))), "not one receipt for each"},
	} {
		lie(c.prefix, c.answer)
		logtest.Contains(t, finish(t, 2, c.cmd), c.want)
	}

	dir := t.TempDir()
	run(t, 0, "pinlog-witness", "init", "--data", dir, "--name", "example.com/witness")
	witness := logtest.Serve(t, capped("pinlog-witness", "serve", "--listen", "127.0.0.1:0", "--data", dir, "--logs", policy, "--audit"))
	add := func(body []byte) *logtest.Answer {
		return logtest.Do(t.Context(), "POST", witness.URL+"/add-checkpoint", "", body)
	}
	request := append([]byte("old 0\n\n"), log.Checkpoint(2)...)
	lie("/tile/entries", endless)
	logtest.Contains(t, string(add(request).Expect(t, 503).Body), "over the limit")
	logtest.Contains(t, string(add(make([]byte, 517<<10)).Expect(t, 400).Body), "over 516 KiB")
	server.Handle(log)
	add(request).Expect(t, 200)
}

func TestHostileFilesAreRefusedWithinLimits(t *testing.T) {
	policy := save(t, "policy", forge.New("example.com/log").Policy())
	// Flushed deflate blocks can be repeated, which is much quicker than compressing it all.
	var block bytes.Buffer
	compressor := fixture.Must(flate.NewWriter(&block, flate.BestCompression))
	fixture.Must(compressor.Write(make([]byte, 1<<20)))
	fixture.OK(t, compressor.Flush())
	bomb := func(megabytes int, declared uint64) string {
		var out bytes.Buffer
		archive, data := zip.NewWriter(&out), append(bytes.Repeat(block.Bytes(), megabytes), 3, 0)
		fixture.Must(fixture.Must(archive.CreateRaw(&zip.FileHeader{
			Name: "trust_chain/chain.json", Method: zip.Deflate, CompressedSize64: uint64(len(data)), UncompressedSize64: declared,
		})).Write(data))
		fixture.OK(t, archive.Close())
		return save(t, "bomb.soul", out.Bytes())
	}
	huge := save(t, "huge.json", nil)
	fixture.OK(t, os.Truncate(huge, 8<<30))
	for _, c := range []struct{ path, want string }{
		{bomb(4096, 4096<<20), "over the limit"},
		{bomb(1000, 1000<<20), "over the limit"},
		{bomb(4096, 100), "not a valid zip"},
		{huge, "over the limit of 1 GiB"},
		{save(t, "deep.json", bytes.Repeat([]byte(`{"entries":[`), 1<<20)), "depth"},
	} {
		logtest.Contains(t, finish(t, 2, capped("pinlog-verify", "chain", "--policy", policy, c.path)), c.want)
	}
	logtest.Contains(t, finish(t, 2, capped("pinlog-verify", "receipt", "--policy", policy, huge)), "over the limit of 2 MiB")
	logtest.Contains(t, finish(t, 2, capped("pinlog-verify", "pin", "--policy", huge)), "over the limit of 4 MiB")
}

func TestHostileBodiesAreRefusedWithinLimits(t *testing.T) {
	fixture.Slow(t)
	dir := t.TempDir()
	p := logtest.Serve(t, capped("pinlog", "serve", "--listen", "127.0.0.1:0", "--data", dir))
	token := readLine(t, dir, "write.token")
	dial(t, p).say(t, "POST /v1/entries/diary HTTP/1.1\r\nHost: log\r\nAuthorization: Bearer "+token+"\r\nContent-Length: 99999999999\r\n\r\n", 413)
	for _, kind := range kinds.All {
		for _, body := range [][]byte{
			bytes.Repeat([]byte("["), 32<<20), bytes.Repeat([]byte("{}\n"), 10<<20), []byte("[" + strings.Repeat("{},", 10<<20) + "{}]"),
			append([]byte{0xd2}, bytes.Repeat([]byte{0x81}, 1<<20)...), // nested CBOR
		} {
			if a := logtest.Do(t.Context(), "POST", p.URL+"/v1/entries/"+kind.Name, token, body); a.Status/100 != 4 {
				t.Fatalf("%s, %.9q: got %d %s\n%.2000s", kind.Name, body, a.Status, a.Detail, p.String())
			}
		}
	}
	logtest.Do(t.Context(), "POST", p.URL+"/v1/entries/trust-chain", token, logtest.Chain("aria", 1).Lines[0]).Expect(t, 200)
}

// BenchmarkChainLength reports each command's processor time and peak memory for one chain of each length.
func BenchmarkChainLength(b *testing.B) {
	for _, n := range []int{10_000, 100_000, 1_000_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			dir, input := b.TempDir(), filepath.Join(b.TempDir(), "chain.json")
			f, c := fixture.Must(os.Create(input)), logtest.Chain("aria", 0)
			for range n / 1000 { // in pieces, since a child's peak memory starts at its parent's
				fixture.Must(f.Write(sample.Lines(c.Grow(1000)...)))
				c.Lines = nil
			}
			fixture.OK(b, f.Close())
			report := func(name string, cmd *exec.Cmd) {
				usage := cmd.ProcessState.SysUsage().(*syscall.Rusage)
				b.ReportMetric(time.Duration(usage.Utime.Nano()+usage.Stime.Nano()).Seconds(), name+"-cpu-s")
				b.ReportMetric(float64(usage.Maxrss)/1024, name+"-MiB")
			}
			measure := func(name string, cmd *exec.Cmd) {
				if out, err := cmd.CombinedOutput(); err != nil {
					b.Fatalf("%s: %v\n%s", name, err, out)
				}
				report(name, cmd)
			}
			server := command("pinlog", "serve", "--listen", "127.0.0.1:0", "--data", dir)
			p := logtest.Serve(b, server)
			log := []string{"--log", p.URL, "--policy", filepath.Join(dir, "policy")}
			measure("submit", command("pinlog", append([]string{"submit", "--token-file", filepath.Join(dir, "write.token"), input}, log...)...))
			measure("chain", command("pinlog-verify", append([]string{"chain", input}, log...)...))
			fixture.OK(b, p.Stop(syscall.SIGTERM))
			report("serve", server)
		})
	}
}
