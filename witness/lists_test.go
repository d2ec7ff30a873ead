package witness_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"

	cosig "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"

	"example.com/pinlog/internal/core/policy"
	"example.com/pinlog/internal/core/tiles"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/witness"
)

func listEntry(vkey, origin string) string {
	return fmt.Sprintf("\nvkey %s\norigin %s\nqpd 1\ncontact nobody\n", vkey, origin)
}

// first returns the request for an empty log's checkpoint.
func first(origin string, signers ...note.Signer) string {
	return "old 0\n\n" + string(fixture.Must(note.Sign(&note.Note{Text: policy.Text(origin, 0, tiles.EmptyRoot)}, signers...)))
}

// A funcSigner signs with any function, under the name and id of its verifier.
type funcSigner struct {
	note.Verifier
	sign func(text []byte) ([]byte, error)
}

func (s funcSigner) Sign(text []byte) ([]byte, error) { return s.sign(text) }

// keysOfEveryType returns a signer of each type that C2SP signed-note assigns, by its verifier key.
func keysOfEveryType(t *testing.T) map[string]note.Signer {
	keys := map[string]note.Signer{}
	skey, vkey, err := note.GenerateKey(rand.Reader, "plain.example")
	fixture.OK(t, err)
	keys[vkey] = fixture.Must(note.NewSigner(skey))
	skey, vkey, err = note.GenerateKey(rand.Reader, "stamped.example")
	fixture.OK(t, err)
	keys[fixture.Must(cosig.VKeyToCosignatureV1(vkey))] = fixture.Must(cosig.NewSignerForCosignatureV1(skey))
	skey, vkey, err = cosig.GenerateMLDSAKey("ml-dsa.example")
	fixture.OK(t, err)
	keys[vkey] = fixture.Must(cosig.NewSignerForCosignatureV1(skey))

	private := fixture.Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	signECDSA := func(message []byte) ([]byte, error) {
		digest := sha256.Sum256(message)
		return ecdsa.SignASN1(rand.Reader, private, digest[:])
	}
	der := fixture.Must(x509.MarshalPKIXPublicKey(private.Public()))
	id := sha256.Sum256(der)
	vkey = fmt.Sprintf("ecdsa.example+%x+%s", id[:4], base64.StdEncoding.EncodeToString(append([]byte{2}, der...)))
	keys[vkey] = funcSigner{fixture.Must(cosig.NewVerifier(vkey)), signECDSA}

	vkey = fixture.Must(cosig.RFC6962VerifierString("ct.example", private.Public()))
	keys[vkey] = funcSigner{fixture.Must(cosig.NewVerifier(vkey)), func([]byte) ([]byte, error) {
		var zero [8]byte // the time, and the empty tree's size
		signature, err := signECDSA(slices.Concat([]byte{0, 1}, zero[:], zero[:], tiles.EmptyRoot[:]))
		return slices.Concat(zero[:], []byte{4, 3}, binary.BigEndian.AppendUint16(nil, uint16(len(signature))), signature), err
	}}
	return keys
}

func TestAListsKeysAndOrigins(t *testing.T) {
	for _, algorithm := range []witness.Algorithm{witness.Ed25519, witness.MLDSA44} {
		list, signers := "logs/v0\n"+listEntry("future.example+00000000+/wAA", "future"), map[string]note.Signer{}
		for vkey, signer := range keysOfEveryType(t) {
			origin := "the tree of " + signer.Name()
			if signer.Name() == "ct.example" {
				origin = signer.Name()
			}
			list, signers[origin] = list+listEntry(vkey, origin), signer
		}
		var output logtest.Output
		w := logtest.NewWitness(t, "example.com/witness", algorithm)
		w.Config.Logs, w.Config.Logger = []byte(list), slog.New(slog.NewTextHandler(&output, nil))
		w.Restart()
		trusted := fixture.Must(policy.ParseLogs([]byte("witness w " + w.VKey))).Witnesses[0]
		for origin, signer := range signers {
			for range 3 { // more than its qpd
				lines := add(t, w.Server, first(origin, signer)).Expect(t, 200).Body
				_, _, err := trusted.Cosignature(policy.Text(origin, 0, tiles.EmptyRoot), lines)
				fixture.OK(t, err)
			}
			held := w.Get(fmt.Sprintf("/%x/checkpoint", sha256.Sum256([]byte(origin)))).Expect(t, 200)
			logtest.Contains(t, string(held.Body), "— "+signer.Name()+" ", "— example.com/witness ")
			logtest.Contains(t, held.Header.Get("Access-Control-Allow-Origin"), "*")
		}
		plain := signers["the tree of plain.example"]
		add(t, w.Server, first("plain.example", plain)).Expect(t, 404)
		add(t, w.Server, first("the tree of ecdsa.example", plain)).Expect(t, 403)
		logtest.Contains(t, output.String(), "is skipped", "line 3", "future.example", "unknown type")
		logtest.Contains(t, string(w.Get("/metrics").Body), "pinlog_witness_skipped_entries 1")
	}
}

func TestPinsAreByOriginAndNotByKey(t *testing.T) {
	old, next := forge.New("old.example"), forge.New("next.example")
	w := logtest.NewWitness(t, "example.com/witness", witness.Ed25519)
	w.Config.Logs = []byte("logs/v0\n" + listEntry(old.VKey, "one") + listEntry(next.VKey, "one") + listEntry(old.VKey, "two"))
	w.Restart()
	ask := func(key *forge.Log, origin string, size uint64, root byte) *logtest.Answer {
		return add(t, w.Server, fmt.Sprintf("old %d\n\n%s", size, key.Sign(policy.Text(origin, 1, schema.Hash{root}))))
	}
	ask(old, "one", 0, 1).Expect(t, 200)
	ask(next, "one", 0, 1).Expect(t, 409)
	ask(next, "one", 1, 2).Expect(t, 422)
	ask(next, "one", 1, 1).Expect(t, 200)
	ask(next, "two", 0, 2).Expect(t, 403)
	ask(old, "two", 0, 2).Expect(t, 200)
	logtest.Contains(t, string(w.Get("/metrics").Body), `proven_conflicts{origin="one"} 1`, `pinlog_witness_proven_conflicts{origin="two"} 0`)

	w.Config.Audit = true
	_, err := witness.Open(t.Context(), w.Config)
	logtest.Contains(t, fmt.Sprint(err), "logs/v0 list cannot")
}

func TestAnOriginTooLongForMLDSA(t *testing.T) {
	log, origin := forge.New("example.com/log"), strings.Repeat("x", 256)
	for algorithm, status := range map[witness.Algorithm]int{witness.Ed25519: 200, witness.MLDSA44: 404} {
		w := logtest.NewWitness(t, "example.com/witness", algorithm)
		w.Config.Logs = []byte("logs/v0\n" + listEntry(log.VKey, origin))
		add(t, w.Restart().Server, "old 0\n\n"+string(log.Sign(policy.Text(origin, 0, tiles.EmptyRoot)))).Expect(t, status)
	}
}

func TestLaxNotesAreRefused(t *testing.T) {
	log := forge.New("example.com/log")
	w, text := start(t, witness.Ed25519, log), policy.Text(log.Origin, 0, tiles.EmptyRoot)
	failing := strings.SplitAfter(string(log.Sign(policy.Text(log.Origin, 1, schema.Hash{}))), "\n")[4]
	add(t, w.Server, "old 0\n\n"+string(log.Sign(text+"\nx\n"))).Expect(t, 400)
	add(t, w.Server, "old 0\n\n"+string(log.Sign(text))+failing).Expect(t, 403)
	monitor(w, log).Expect(t, 404)
	add(t, w.Server, "old 0\n\n"+string(log.Sign(text+"x\n"))).Expect(t, 200)
}
