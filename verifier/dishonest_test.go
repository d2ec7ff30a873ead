package verifier_test

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/schema/headmap"
	"example.com/pinlog/test/fixture"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/verifier"
)

// serve returns a verifier of a forged log, which answers within the call. Over a socket, a request that the verifier has given up could still be reading the log while the test changes it.
func serve(t *testing.T, log *forge.Log, opts verifier.Options) *verifier.Verifier {
	t.Helper()
	opts.Log, opts.Client = "http://127.0.0.1:1", &http.Client{Transport: direct{log}}
	v, err := verifier.New(log.Policy(), opts)
	fixture.OK(t, err)
	return v
}

type direct struct{ http.Handler }

func (d direct) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	d.ServeHTTP(w, r)
	return w.Result(), nil
}

func offline(log *forge.Log, opts verifier.Options) *verifier.Verifier {
	return fixture.Must(verifier.New(log.Policy(), opts))
}

// scene is a log of 600 leaves. aria has seq 0 to 4 before the first seal and 5 to 9 before
// the second; moss has seq 0 to 2 before the first and seq 3 as the very last leaf.
type scene struct {
	*forge.Log
	aria, moss *sample.Chain
	diary      [][]byte
	earlier    *proof.HeadProof // aria's, at size 300
}

func history(c *sample.Chain) schema.History {
	return schema.History{Kind: "trust-chain", Subject: c.DID}
}

func newScene() *scene {
	s := &scene{Log: forge.New("example.com/log"), aria: logtest.Chain("aria", 10), moss: logtest.Chain("moss", 4)}
	for i := range 3 {
		s.diary = append(s.diary, sample.DiaryEntry(sample.Key("author"), i, "", "text"))
	}
	s.Add("trust-chain", s.aria.Lines[:5]...).Add("trust-chain", s.moss.Lines[:3]...).Add("diary", s.diary...).FillTo(300)
	s.earlier = s.Prove(history(s.aria))
	s.Add("trust-chain", s.aria.Lines[5:]...).FillTo(599).Add("trust-chain", s.moss.Lines[3])
	return s
}

// Each lie would make a cut input pass, or hide that the log has it.
func TestFalseHeadProofs(t *testing.T) {
	s := newScene()
	cutAria, cutMoss, cutDiary := s.aria.JSON(5), s.moss.JSON(3), sample.Lines(s.diary[0], s.diary[2])
	absent := s.Prove(schema.History{Kind: "trust-chain", Subject: "nobody"}).Histories[0]
	other := s.Prove(history(s.moss)).Histories[0]
	// The other lies look like a proof that has lost a part on its way, which is nobody's fault.
	contradictions := map[string]bool{
		"an older head": true, "an older head at the right index": true, "an earlier seal": true, "an earlier seal with all that follows it": true,
		"an earlier seal at the last one's index": true, "an earlier proof under this checkpoint": true,
		"a leaf replaced in the tail": true, "a diary's middle id repeated": true,
	}
	for name, c := range map[string]struct {
		input []byte
		lie   func(p *proof.HeadProof, h *proof.HistoryProof)
	}{
		"an older head": {cutAria, func(_ *proof.HeadProof, h *proof.HistoryProof) { h.Head = s.Include(4, 600) }},
		"an older head, and the map edited to fit": {cutAria, func(_ *proof.HeadProof, h *proof.HistoryProof) {
			h.Head, h.Sealed.Entry.Index = s.Include(4, 600), 4
		}},
		"an older head at the right index": {cutAria, func(_ *proof.HeadProof, h *proof.HistoryProof) { h.Head.Leaf = s.Leaves[4] }},
		"no head":                          {cutAria, func(_ *proof.HeadProof, h *proof.HistoryProof) { h.Head = nil }},
		"a false absence":                  {cutAria, func(_ *proof.HeadProof, h *proof.HistoryProof) { h.Sealed, h.Head = absent.Sealed, nil }},
		"an empty map":                     {cutAria, func(_ *proof.HeadProof, h *proof.HistoryProof) { h.Sealed, h.Head = &headmap.Proof{}, nil }},
		"no map":                           {cutAria, func(_ *proof.HeadProof, h *proof.HistoryProof) { h.Sealed, h.Head = nil, nil }},
		"no seal":                          {cutAria, func(p *proof.HeadProof, _ *proof.HistoryProof) { p.Seal = nil }},
		"an earlier seal": {cutAria, func(p *proof.HeadProof, h *proof.HistoryProof) {
			p.Seal, h.Sealed, h.Head = s.earlier.Seal, s.earlier.Histories[0].Sealed, s.Include(4, 600)
		}},
		"an earlier seal with all that follows it": {cutAria, func(p *proof.HeadProof, h *proof.HistoryProof) {
			p.Seal, p.Tail, h.Sealed, h.Head = s.earlier.Seal, s.Leaves[256:], s.earlier.Histories[0].Sealed, s.Include(4, 600)
		}},
		"an earlier seal at the last one's index": {cutAria, func(p *proof.HeadProof, h *proof.HistoryProof) {
			p.Seal.Leaf, h.Sealed, h.Head = s.Leaves[255], s.earlier.Histories[0].Sealed, s.Include(4, 600)
		}},
		"an earlier proof under this checkpoint": {cutAria, func(p *proof.HeadProof, _ *proof.HistoryProof) {
			p.Seal, p.Tail, p.Histories = s.earlier.Seal, s.earlier.Tail, s.earlier.Histories
		}},
		"a leaf dropped from the tail": {cutMoss, func(p *proof.HeadProof, _ *proof.HistoryProof) { p.Tail = p.Tail[:len(p.Tail)-1] }},
		"a leaf replaced in the tail":  {cutMoss, func(p *proof.HeadProof, _ *proof.HistoryProof) { p.Tail[len(p.Tail)-1] = p.Tail[0] }},
		"another history's proof":      {cutAria, func(_ *proof.HeadProof, h *proof.HistoryProof) { h.Sealed, h.Head = other.Sealed, other.Head }},
		"a record dressed as a seal":   {cutAria, func(p *proof.HeadProof, _ *proof.HistoryProof) { p.Seal = s.Include(510, 511) }},
		"a diary's middle id left out": {cutDiary, func(_ *proof.HeadProof, h *proof.HistoryProof) { h.IDs = slices.Delete(h.IDs, 1, 2) }},
		"a diary's middle id repeated": {cutDiary, func(_ *proof.HeadProof, h *proof.HistoryProof) { h.IDs[1] = h.IDs[0] }},
		"a diary without its ids":      {cutDiary, func(_ *proof.HeadProof, h *proof.HistoryProof) { h.IDs = nil }},
	} {
		t.Log(name)
		s.Lie = nil
		v := serve(t, s.Log, verifier.Options{})
		logtest.Expect(t, v.Chain(t.Context(), data(c.input), verifier.ChainOptions{}), verifier.Truncated)

		var told []byte
		s.Lie = func(p *proof.HeadProof) {
			c.lie(p, &p.Histories[0])
			told = fixture.Must(p.Marshal())
		}
		live, inFile := verifier.Error, verifier.Error
		if contradictions[name] {
			live, inFile = verifier.LogFault, verifier.Tampered
		}
		logtest.Expect(t, v.Chain(t.Context(), data(c.input), verifier.ChainOptions{}), live, "head proof")
		logtest.Expect(t, offline(s.Log, verifier.Options{}).Chain(t.Context(), data(c.input), verifier.ChainOptions{Proof: new(data(told))}), inFile)
	}

	s.Lie = func(p *proof.HeadProof) { p.Histories[0] = other }
	logtest.Expect(t, serve(t, s.Log, verifier.Options{}).Chain(t.Context(), data(cutAria), verifier.ChainOptions{}), verifier.Error, "says nothing of")
	file := data(fixture.Must(s.Prove(history(s.aria)).Marshal()))
	logtest.Expect(t, offline(s.Log, verifier.Options{}).Chain(t.Context(), data(cutAria), verifier.ChainOptions{Proof: &file}), verifier.Error, "another history")
}

// Here the log has signed the lie into its tree.
func TestFalseLeaves(t *testing.T) {
	for name, c := range map[string]struct {
		lie     func(s *scene)
		words   string
		byProof bool // moss's head proof shows it too
	}{
		"a record in the seal's place": {func(s *scene) { s.Leaves[511] = s.Leaves[510] }, "leaf 511: it is a record where a seal must be", true},
		"a seal in the tail":           {func(s *scene) { s.Leaves[590] = s.Leaves[511] }, "leaf 590: it is a seal where a record must be", true},
		"not a leaf":                   {func(s *scene) { s.Leaves[590] = []byte("hello") }, "leaf 590: not a pinlog leaf", true},
		"an old entry as the head": {func(s *scene) {
			old := fixture.Must(schema.ParseLeaf(s.Leaves[6]))
			s.Edit(599, func(l *schema.Leaf) { l.ID, l.Public = old.ID, old.Public })
		}, "leaf 599: the rules refuse it", true},
		"a forged signature": {func(s *scene) { s.Edit(599, func(l *schema.Leaf) { l.Public[len(l.Public)-9] ^= 1 }) }, "leaf 599: bad signature", true},
		"another id":         {func(s *scene) { s.Edit(599, func(l *schema.Leaf) { l.ID[0] ^= 1 }) }, "leaf 599: the leaf's id", true},
		"another digest":     {func(s *scene) { s.Edit(599, func(l *schema.Leaf) { l.Digest[0] ^= 1 }) }, "leaf 599: its link, count", true},
		"another summary":    {func(s *scene) { s.Edit(599, func(l *schema.Leaf) { l.Summary[9] ^= 1 }) }, "leaf 599: its link, count", true},
		"a wrong link":       {func(s *scene) { s.Edit(599, func(l *schema.Leaf) { *l.Previous-- }) }, "leaf 599", true},
		"time running back":  {func(s *scene) { s.Edit(400, func(l *schema.Leaf) { l.Time = l.Time.Add(-time.Second) }) }, "leaf 400: its time", false},
		"a seal's time":      {func(s *scene) { s.Edit(255, func(l *schema.Leaf) { l.Time = l.Time.Add(time.Second) }) }, "leaf 255: the seal's time", false},
		"a diary entry twice": {func(s *scene) {
			first := fixture.Must(schema.ParseLeaf(s.Leaves[8]))
			s.Edit(9, func(l *schema.Leaf) {
				l.ID, l.Public, l.Digest = first.ID, first.Public, schema.NextDigest(first.Digest, first.ID)
			})
		}, "leaf 9: the rules refuse it", false},
	} {
		t.Log(name)
		s := newScene()
		c.lie(s)
		v := serve(t, s.Log, verifier.Options{})
		logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.LogFault, c.words)
		logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{TreeOnly: true}), verifier.Valid)
		byProof, byScan := verdicts(t, v, data(s.moss.JSON(2)))
		if logtest.Expect(t, byScan, verifier.LogFault, c.words); c.byProof {
			logtest.Expect(t, byProof, verifier.LogFault, c.words)
		}
	}
}

func TestASealThatLies(t *testing.T) {
	s := newScene()
	s.Batch.Heads.Sealed = s.Batch.Heads.Sealed.With(headmap.Entry{Key: history(s.aria).Key(), Index: 4})
	s.Edit(511, func(seal *schema.Leaf) { seal.Heads = s.Batch.Heads.Sealed.Root() })
	v := serve(t, s.Log, verifier.Options{})
	byProof, byScan := verdicts(t, v, data(s.aria.JSON(5)))
	logtest.Expect(t, byProof, verifier.Valid) // the one thing that a head proof takes on trust
	logtest.Expect(t, byScan, verifier.LogFault, "leaf 511: the seal has the root")
	logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.LogFault, "leaf 511: the seal has the root")
}

// Some tiles went unauthenticated in golang/go#80744.
func TestEveryTileThatIsFetchedIsChecked(t *testing.T) {
	for _, size := range []int{259, 515, 771} {
		log := forge.New("example.com/log").FillTo(3)
		pins := t.TempDir()
		logtest.Expect(t, serve(t, log, verifier.Options{Pins: pins}).Pin(t.Context()), verifier.Valid)
		_, files := forge.Tiles(log.FillTo(size).Leaves)
		for victim := range files {
			log.Corrupt = func(path string, data []byte) []byte {
				if path == victim {
					data[len(data)-1] ^= 1
				}
				return data
			}
			logtest.Expect(t, serve(t, log, verifier.Options{}).Audit(t.Context(), verifier.AuditOptions{TreeOnly: true}), verifier.LogFault)
			if victim == "tile/0/000" || bytes.Contains([]byte(victim), []byte("tile/1/")) { // on the way from the pin
				logtest.Expect(t, serve(t, log, verifier.Options{Pins: pins}).Pin(t.Context()), verifier.LogFault)
			}
		}
		logtest.Contains(t, string(pinFile(t, pins)), "\n3\n")
	}
}

func TestALeafFromANewerVersionIsNoFault(t *testing.T) {
	s := newScene()
	s.Edit(590, func(l *schema.Leaf) { l.Kind = "telegram" })
	v := serve(t, s.Log, verifier.Options{})
	logtest.Expect(t, v.Audit(t.Context(), verifier.AuditOptions{}), verifier.Error, "newer pinlog")
	logtest.Expect(t, v.Chain(t.Context(), data(s.moss.JSON(4)), verifier.ChainOptions{}), verifier.Valid)
}

// The verifier used the key in the receipt in microsoft/autogen#7353.
func TestANameUnderAnotherKey(t *testing.T) {
	s := newScene()
	impostor := sample.NewChain(s.aria.DID, sample.Key("impostor"), logtest.Epoch)
	impostor.Grow(12)
	file := data(fixture.Must(s.Prove(history(s.aria)).Marshal()))
	for _, n := range []int{3, 10, 12} {
		expectBoth(t, serve(t, s.Log, verifier.Options{}), data(impostor.JSON(n)), verifier.Forked)
		logtest.Expect(t, offline(s.Log, verifier.Options{}).Chain(t.Context(), data(impostor.JSON(n)), verifier.ChainOptions{Proof: &file}), verifier.Forked)
	}

	fake := forge.New(s.Origin).Add("trust-chain", impostor.Lines...)
	server := logtest.NewServer(t)
	server.Handle(fake)
	expectBoth(t, offline(s.Log, verifier.Options{Log: server.URL}), data(impostor.JSON(12)), verifier.Error, "no valid signature")
	file = data(fixture.Must(fake.Prove(history(s.aria)).Marshal()))
	v := offline(s.Log, verifier.Options{})
	logtest.Expect(t, v.Chain(t.Context(), data(impostor.JSON(12)), verifier.ChainOptions{Proof: &file}), verifier.Tampered)
	logtest.Expect(t, v.Receipts(t.Context(), nil, data(fake.Receipt(0).Append(nil))), verifier.Tampered)
	for _, policy := range []string{"", "quorum none"} {
		if _, err := verifier.New([]byte(policy), verifier.Options{}); err == nil {
			t.Errorf("the policy %q was taken", policy)
		}
	}
}

// Each lie would hide that a key is revoked, that a record is after the revocation, or a statement.
func TestFalseHeadProofsAboutStatements(t *testing.T) {
	log := forge.New("example.com/log")
	n, key, c := logtest.Notary{Origin: log.Origin, Operator: log.Operator()}, logtest.Signer("aria"), logtest.Chain("aria", 5)
	log.Add("trust-chain", c.Lines...).Add("statement", n.Rotate(history(c), n.Operator, logtest.Signer("b"), 4), n.Rotate(history(c), n.Operator, logtest.Signer("c"), 4))
	log.Add("statement", n.Revoke(key, key.Key, 7), n.Revoke(n.Operator, key.Key, 3)).FillTo(260)
	v := serve(t, log, verifier.Options{})
	if r := expectBoth(t, v, data(c.JSON(5)), verifier.Suspect, "seq 3"); len(r.Suspects) != 2 {
		t.Errorf("%d are suspect", len(r.Suspects))
	}
	ofKey := func(p *proof.HeadProof) int {
		return slices.IndexFunc(p.Histories, func(h proof.HistoryProof) bool { return h.Subject == key.Key.String() })
	}
	for name, lie := range map[string]func(*proof.HeadProof){
		"the key left out":      func(p *proof.HeadProof) { p.Histories = slices.Delete(p.Histories, ofKey(p), ofKey(p)+1) },
		"the key absent":        func(p *proof.HeadProof) { p.Histories[ofKey(p)].Sealed = p.Histories[len(p.Histories)-1].Sealed },
		"an earlier revocation": func(p *proof.HeadProof) { p.Histories[ofKey(p)].Head = log.Include(7, 260) },
		"no cut":                func(p *proof.HeadProof) { p.Histories[0].Cuts = nil },
		"a later cut":           func(p *proof.HeadProof) { p.Histories[0].Cuts[0] = log.Include(5, 260) },
		"another history's cut": func(p *proof.HeadProof) { p.Histories[0].Cuts[0] = log.Include(9, 260) },
		"the last statement":    func(p *proof.HeadProof) { p.Histories[0].Statements = p.Histories[0].Statements[1:] },
		"the first statement":   func(p *proof.HeadProof) { p.Histories[0].Statements = p.Histories[0].Statements[:1] },
	} {
		t.Log(name)
		log.Lie = lie
		want := verifier.Error
		switch name {
		case "the key left out": // the verifier scans instead
			want = verifier.Suspect
		case "an earlier revocation":
			want = verifier.LogFault
		}
		logtest.Expect(t, v.Chain(t.Context(), data(c.JSON(5)), verifier.ChainOptions{}), want)
	}

	// In a file, the same leaves no verdict.
	log.Lie = nil
	for input, lie := range map[int]func(*proof.HeadProof){
		5: func(p *proof.HeadProof) { p.Histories[0].Cuts[0] = log.Include(9, 260) },
		6: func(p *proof.HeadProof) { p.Histories = slices.Delete(p.Histories, ofKey(p), ofKey(p)+1) },
	} {
		longer := c.Clone()
		longer.Key = sample.Key("c")
		longer.Grow(1)
		p := log.Prove(history(c))
		lie(p)
		file := data(fixture.Must(p.Marshal()))
		logtest.Expect(t, offline(log, verifier.Options{}).Chain(t.Context(), data(longer.JSON(input)), verifier.ChainOptions{Proof: &file}), verifier.Error)
	}

	// The same statements, in a log of another name or key, are no statements of that log's.
	for origin, words := range map[string]string{"example.com/other": "is for the log", log.Origin: "not signed with the log's key"} {
		other := forge.New(origin)
		other.Leaves, other.Batch = log.Leaves, log.Batch
		expectBoth(t, serve(t, other, verifier.Options{}), data(c.JSON(5)), verifier.LogFault, words)
		logtest.Expect(t, offline(other, verifier.Options{}).Receipts(t.Context(), nil, data(other.Receipt(5).Append(nil))), verifier.LogFault, words)
	}
}

func TestAReceiptCannotPutAnEntryUnderAnothersName(t *testing.T) {
	log := forge.New("example.com/log").Add("diary", sample.DiaryEntry(sample.Key("stranger"), 0, "", "text"))
	log.Edit(0, func(l *schema.Leaf) { l.Subject = logtest.Signer("victim").Key.String() })
	logtest.Expect(t, offline(log, verifier.Options{}).Receipts(t.Context(), nil, data(log.Receipt(0).Append(nil))), verifier.LogFault, "subject")
}
