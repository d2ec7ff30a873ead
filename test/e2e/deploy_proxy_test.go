package e2e_test

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"example.com/pinlog/client"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/personality"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// A workdir is a directory in which the built commands run, with a log's policy and write token.
type workdir struct {
	t   *testing.T
	dir string
	log *logtest.Log
}

func newWorkdir(t *testing.T, log *logtest.Log) workdir {
	return workdir{t: t, dir: t.TempDir(), log: log}
}

func (work workdir) command(line string) *exec.Cmd {
	words := strings.Fields(line)
	cmd := exec.Command(filepath.Join(bin, words[0]), words[1:]...)
	cmd.Dir = work.dir
	cmd.Env = []string{"XDG_STATE_HOME=" + work.dir, "PINLOG_POLICY=" + work.log.Path("policy")}
	if words[0] == "pinlog" {
		cmd.Env = append(cmd.Env, "PINLOG_TOKEN_FILE="+work.log.Path("write.token"))
	}
	return cmd
}

// run returns a command's standard output. It must exit with the code, and print all the words.
func (work workdir) run(code int, line string, words ...string) []byte {
	work.t.Helper()
	var stderr strings.Builder
	cmd := work.command(line)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if !errors.As(err, new(*exec.ExitError)) {
		fixture.OK(work.t, err)
	}
	if got := cmd.ProcessState.ExitCode(); got != code {
		work.t.Fatalf("%.200s exited %d:\n%.2000s%s", line, got, out, &stderr)
	}
	logtest.Contains(work.t, string(out)+stderr.String(), words...)
	return out
}

func (work workdir) start(line string) *logtest.Process {
	p := fixture.Must(logtest.Spawn(work.command(line)))
	work.t.Cleanup(p.Kill)
	return p
}

func (work workdir) write(name string, data []byte) {
	fixture.OK(work.t, os.WriteFile(filepath.Join(work.dir, name), data, 0o600))
}

func awaitOutput(t *testing.T, p *logtest.Process, words string) {
	t.Helper()
	logtest.Eventually(t, "it says "+words, func() bool { return strings.Contains(p.String(), words) || p.Exited() })
	logtest.Contains(t, p.String(), words)
}

// behindNginx starts a log behind deploy/nginx-proxy.conf, with some of that file's text replaced. It also returns nginx's access log.
func behindNginx(t *testing.T, oldNew ...string) (*logtest.Log, func() string) {
	needProgram(t, "nginx")
	log, dir, address := logtest.New(t, personality.Config{}), t.TempDir(), logtest.FreeAddress()
	log.Config.URL = "http://" + address + "/log"
	log.Restart()
	oldNew = append(oldNew, "127.0.0.1:8081", address, "http://127.0.0.1:8962", log.URL)
	startNginx(t, dir, inHTTPBlock(deployed(t, "nginx-proxy.conf", oldNew...)), log.Config.URL+"/healthz")
	return log, func() string { return string(fixture.Read(t, filepath.Join(dir, "access.log"))) }
}

func TestTheMainJobRunsThroughNginxWithItsDefaultLimits(t *testing.T) {
	fixture.Slow(t)
	// All that stays is the prefix and a rate limit, which is so low that even a slow machine meets it.
	log, accesses := behindNginx(t, "rate=50r/s", "rate=5r/s", " burst=100 nodelay", "", "limit_req_status 429;", "",
		"client_max_body_size 256m;", "", "proxy_http_version 1.1;", "", "proxy_request_buffering off;", "", "proxy_max_temp_file_size 0;", "")
	work, chain := newWorkdir(t, log), logtest.Chain("aria", 1100)

	var diary, authors [][]byte
	for i := range 80 {
		diary = append(diary, sample.DiaryEntry(sample.Key("writer"), i, "", strings.Repeat("x", 30_000)))
	}
	for i := range 150 {
		authors = append(authors, sample.DiaryEntry(sample.Key(fmt.Sprint("author ", i)), i, "", "text"))
	}
	work.write("diary", sample.Lines(diary...))
	work.write("authors", sample.Lines(authors...))
	work.write("chain", chain.JSON(1100))
	work.write("cut", chain.JSON(1099))

	work.run(0, "pinlog submit --receipts receipts diary chain authors", "logged 80 new", "logged 1100 new", "logged 150 new")
	work.run(0, "pinlog-verify receipt --log "+log.Config.URL+"/ receipts/0.tlog-proof receipts/1200.tlog-proof", "valid")
	work.run(0, "pinlog-verify chain chain", "valid")
	work.run(1, "pinlog-verify chain cut", "truncated")
	work.run(0, "pinlog-verify chain --json authors", `"method":"head-proof"`)
	work.run(0, "pinlog prove --out proof authors")
	work.run(0, "pinlog-verify chain --proof proof authors", "valid")
	work.run(0, "pinlog-verify audit --json", `"records":1330`)
	work.run(0, "pinlog history --limit 1 "+chain.DID, "1099")

	blob := bytes.Repeat([]byte("blob"), 200_000)
	work.write("blob", blob)
	work.write("large", bytes.Repeat(blob, 4))
	address := strings.Fields(string(work.run(0, "pinlog blob put blob")))[0]
	if !bytes.Equal(work.run(0, "pinlog blob get "+address), blob) {
		t.Error("the blob came back changed")
	}
	work.run(2, "pinlog blob put large", "413", "client_max_body_size")

	watcher, follower := work.start("pinlog-verify watch --json --identity "+chain.DID), work.start("pinlog submit --watch chain")
	awaitOutput(t, follower, "1100 already in the log")
	// The watch starts at the pin, which nothing else moves from here on.
	chain.Add("payment.send")
	work.write("chain", chain.JSON(1101))
	awaitOutput(t, watcher, "payment.send")

	for _, request := range []string{`POST /log/v1/entries/diary \S+" 413`, `GET /log/tile/\S+ \S+" 503`, `POST /log/v1/proof/head \S+" 200`} {
		if !regexp.MustCompile(request).MatchString(accesses()) {
			t.Errorf("nginx saw no %s, so the test has not met that limit", request)
		}
	}
}

func TestDeployedProxyTakesALargeBlob(t *testing.T) {
	log, _ := behindNginx(t)
	work := newWorkdir(t, log)
	work.write("large", make([]byte, 3<<20))
	work.run(0, "pinlog blob put large")
	proxy := &logtest.Server{URL: log.Config.URL}
	logtest.Contains(t, string(proxy.Get("").Expect(t, 200).Body), "<html")
}

func TestDeployedHAProxyLetsAnAuditingWitnessRead(t *testing.T) {
	fixture.Slow(t)
	haproxy, address := needProgram(t, "haproxy"), logtest.FreeAddress()
	balancer := &logtest.Server{URL: "http://" + address}
	log, witnesses := logtest.Embedded.Witnessed(t, personality.Config{}, 1, 1)
	chain, w := logtest.Chain("aria", 4), witnesses[0]
	log.Submit(chain.JSON(3))
	w.Stop()
	log.Restart()

	replica := strings.TrimPrefix(log.URL, "http://")
	config := deployed(t, "haproxy.cfg", "127.0.0.1:8082", address, "log1:8962", replica, "log2:8962", replica)
	p := fixture.Must(logtest.Spawn(exec.Command(haproxy, "-db", "-n", "100", "-f", tempFile(t, []byte(config)))))
	t.Cleanup(p.Kill)
	awaitOutput(t, p, "backend 'writes' has no server available")
	logtest.Do(t.Context(), http.MethodPost, balancer.URL+"/v1/entries/trust-chain", log.Token, nil).Expect(t, 503, "")

	w.Config.Audit = true
	w.Config.Logs = bytes.ReplaceAll(log.Policy(), []byte(log.URL), []byte(balancer.URL))
	w.Restart()
	writer := fixture.Must(client.New(client.Config{Policy: log.Policy(), Log: balancer.URL, Token: log.Token, Patience: logtest.Patience}))
	if r, err := writer.Submit(t.Context(), verifier.Input{Data: chain.JSON(4)}, client.Options{}); err != nil || r.Logged != 1 {
		t.Errorf("got %+v, %v", r, err)
	}
}
