package e2e_test

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"example.com/pinlog/client"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/verifier"
)

// deployed returns a file of deploy/, with each of its paths and addresses replaced by the test's.
func deployed(t *testing.T, name string, oldNew ...string) string {
	t.Helper()
	text := string(fixture.Read(t, filepath.Join(fixture.Root(), "deploy", name)))
	for i := 0; i < len(oldNew); i += 2 {
		logtest.Contains(t, text, oldNew[i])
	}
	return strings.NewReplacer(oldNew...).Replace(text)
}

func needProgram(t *testing.T, name string) string {
	t.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	fixture.Skip(t, name+" is not installed")
	return ""
}

// startNginx checks a configuration, and runs it as one process, which can read the test's files and leaves no worker behind.
func startNginx(t *testing.T, dir, config, url string) {
	t.Helper()
	nginx, path := needProgram(t, "nginx"), filepath.Join(dir, "nginx.conf")
	fixture.OK(t, os.WriteFile(path, []byte(config), 0o600))
	args := []string{"-e", "stderr", "-p", dir, "-c", path, "-g", "daemon off; master_process off;"}
	if out, err := exec.Command(nginx, append(args, "-t")...).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	p := fixture.Must(logtest.Spawn(exec.Command(nginx, args...)))
	t.Cleanup(p.Kill)
	fixture.OK(t, p.Await(func() error {
		if a := logtest.Do(t.Context(), http.MethodGet, url, "", nil); a.Status == 0 {
			return fmt.Errorf("no answer: %s", a.Detail)
		}
		return nil
	}))
}

// inHTTPBlock returns a whole configuration of nginx, which keeps its files in its own directory.
func inHTTPBlock(servers string) string {
	config := "pid pid; events {} http { access_log access.log;"
	for _, use := range []string{"client_body", "proxy", "fastcgi", "scgi", "uwsgi"} {
		config += fmt.Sprintf("%[1]s_temp_path %[1]s;\n", use)
	}
	return config + servers + "}"
}

func TestDeployedNginxServesAnExport(t *testing.T) {
	log, dir, address := logtest.Start(t), t.TempDir(), logtest.FreeAddress()
	log.Submit(logtest.Chain("aria", 300).JSON(300))
	config := inHTTPBlock(deployed(t, "nginx.conf", "127.0.0.1:8080", address, "/var/lib/pinlog-public", log.Export(t.TempDir())))
	nginx := &logtest.Server{URL: "http://" + address}
	startNginx(t, dir, config, nginx.URL)

	if r := logtest.Expect(t, log.Verifier(verifier.Options{Log: nginx.URL}).Audit(t.Context(), verifier.AuditOptions{}), verifier.Valid); r.Records != 300 {
		t.Errorf("%d records", r.Records)
	}
	for path, status := range map[string]int{
		"/checkpoint": 200, "/tile/0/000": 200, "/tile/1/000.p/1": 200, "/tile/entries/000": 200, "/tile/entries/001.p/45": 200,
		"/tile/0/001": 404, "/tile/entries/x001/000": 404, "/tile/0/": 404, "/.lock": 404,
	} {
		got, want := nginx.Get(path).Expect(t, status), log.Get(path).Expect(t, status)
		headers := []string{"Cache-Control"}
		if path != "/.lock" {
			headers = append(headers, "Access-Control-Allow-Origin")
		}
		if status == 200 {
			headers = append(headers, "Content-Type", "X-Content-Type-Options", "Vary")
		}
		for _, name := range headers {
			if got.Header.Get(name) != want.Header.Get(name) {
				t.Errorf("%s has %s: %q, and from the log itself %q", path, name, got.Header.Get(name), want.Header.Get(name))
			}
		}
	}
}

func TestDeployedUnits(t *testing.T) {
	analyze, dir := needProgram(t, "systemd-analyze"), t.TempDir()
	for _, unit := range []string{"pinlog.service", "pinlog-witness.service", "pinlog-export.service"} {
		text, path := deployed(t, "systemd/"+unit, "/usr/local/bin", bin), filepath.Join(dir, unit)
		fixture.OK(t, os.WriteFile(path, []byte(text), 0o644))
		// An unknown setting is only a warning.
		if out, err := exec.Command(analyze, "verify", path).CombinedOutput(); err != nil || strings.Contains(string(out), unit) {
			t.Errorf("%s: %v\n%s", unit, err, out)
		}
		_, command, _ := strings.Cut(text, "\nExecStart=")
		command, _, _ = strings.Cut(command, "\n")
		words := append(strings.Fields(command), "--help") // which still refuses an unknown flag
		if out, err := exec.Command(words[0], words[1:]...).CombinedOutput(); err != nil {
			t.Errorf("%s: %v\n%s", unit, err, out)
		}
	}
}

// This is the Compose file's stack without its containers, and without Trillian.
func TestDeployedSetupAndBalancer(t *testing.T) {
	fixture.Slow(t)
	db, err := logtest.StartMariaDB()
	logtest.NeedMariaDB(t, err)
	t.Cleanup(func() { fixture.OK(t, db.Close()) })
	_, dsn, err := db.NewDatabase()
	fixture.OK(t, err)
	dir, balancer, witness := t.TempDir(), logtest.FreeAddress(), logtest.FreeAddress()
	url := "http://" + balancer
	command := func(name string, args ...string) *exec.Cmd {
		cmd := exec.Command(name, args...)
		cmd.Dir, cmd.Env = dir, []string{
			"PATH=" + bin + ":" + os.Getenv("PATH"), "PINLOG_DB=" + dsn, "PINLOG_LISTEN=127.0.0.1:0",
			"PINLOG_URL=" + url + "/outside", "INNER_URL=" + url, "WITNESS_URL=http://" + witness,
		}
		return cmd
	}
	for _, volume := range []string{"log1", "log2", "witness"} {
		fixture.OK(t, os.Mkdir(filepath.Join(dir, volume), 0o700))
	}
	for range 2 {
		if out, err := command(needProgram(t, "sh"), "-c", deployed(t, "compose/setup.sh")).CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
	}
	logtest.Serve(t, command(filepath.Join(bin, "pinlog-witness"), "serve", "--data=witness", "--logs=witness/logs", "--listen="+witness, "--audit"))
	log1 := logtest.Serve(t, command(filepath.Join(bin, "pinlog"), "serve", "--data=log1"))
	log2 := logtest.Serve(t, command(filepath.Join(bin, "pinlog"), "serve", "--data=log2"))
	startNginx(t, dir, deployed(t, "compose/balancer.conf", "/tmp/", dir+"/", "listen 8962", "listen "+balancer,
		"log1:8962", strings.TrimPrefix(log1.URL, "http://"), "log2:8962", strings.TrimPrefix(log2.URL, "http://")), url)

	writer := fixture.Must(client.New(client.Config{
		Log: url, Policy: fixture.Read(t, filepath.Join(dir, "log1", "policy")),
		Token: strings.TrimSpace(string(fixture.Read(t, filepath.Join(dir, "log1", "write.token")))),
	}))
	c := logtest.Chain("aria", 6)
	for _, entries := range []int{3, 6} {
		result, err := writer.Submit(t.Context(), verifier.Input{Data: c.JSON(entries)}, client.Options{})
		if err != nil || result.Last.Size != uint64(entries) {
			t.Fatalf("got %+v, %v", result, err)
		}
		log1.Kill()
	}
}
