package verifier_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/pinlog/internal/core/proof"
	"example.com/pinlog/internal/sample"
	"example.com/pinlog/schema"
	"example.com/pinlog/test/logtest"
	"example.com/pinlog/test/logtest/forge"
	"example.com/pinlog/verifier"
)

func TestEveryReceiptAndEveryDamage(t *testing.T) {
	log := forge.New("example.com/log")
	v := offline(log, verifier.Options{})
	for size := 1; size <= 17; size++ {
		for index := range len(log.FillTo(size).Leaves) {
			edits := []func(*proof.ReceiptFile){
				func(r *proof.ReceiptFile) { r.Index++ },
				func(r *proof.ReceiptFile) { r.Leaf = append(slices.Clone(r.Leaf), 0) },
				func(r *proof.ReceiptFile) { r.Path = append(r.Path, make([]byte, 32)) },
				func(r *proof.ReceiptFile) { r.Checkpoint = log.Checkpoint(size - 1) },
				func(r *proof.ReceiptFile) {
					r.Checkpoint = bytes.Replace(r.Checkpoint, []byte("log\n"), []byte("log\n1"), 1)
				},
			}
			for step := range log.Receipt(index).Path {
				edits = append(edits,
					func(r *proof.ReceiptFile) { r.Path[step][0] ^= 1 },
					func(r *proof.ReceiptFile) { r.Path = slices.Delete(r.Path, step, step+1) })
			}
			logtest.Expect(t, v.Receipts(t.Context(), nil, data(log.Receipt(index).Append(nil))), verifier.Valid)
			for _, edit := range edits {
				r := log.Receipt(index)
				edit(r)
				logtest.Expect(t, v.Receipts(t.Context(), nil, data(r.Append(nil))), verifier.Tampered)
			}
		}
	}
}

// The verifier never tied proof to checkpoint in sigstore/rekor#1092.
func TestAProofOfOneTreeUnderTheCheckpointOfAnother(t *testing.T) {
	a := forge.New("example.com/log").FillTo(8)
	b := a.Twin().Add("trust-chain", logtest.Chain("b", 8).Lines...)
	r := a.Receipt(3)
	r.Checkpoint = b.Checkpoint(8)
	logtest.Expect(t, offline(a, verifier.Options{}).Receipts(t.Context(), nil, data(r.Append(nil))), verifier.Tampered, "does not lead")
}

// Any valid receipt passed for any artifact in cosign, CVE-2026-22703.
func TestAReceiptIsForItsOwnRecord(t *testing.T) {
	c, entry := logtest.Chain("aria", 2), sample.DiaryEntry(sample.Key("a"), 0, "", "text")
	log := forge.New("example.com/log").Add("trust-chain", c.Lines...).Add("diary", entry).FillTo(256)
	v := offline(log, verifier.Options{})
	for i, record := range [][]byte{c.Lines[0], c.Lines[1], entry} {
		for _, j := range []int{0, 1, 2, 255} {
			want := verifier.Tampered
			if i == j {
				want = verifier.Valid
			}
			logtest.Expect(t, v.Receipts(t.Context(), new(data(record)), data(log.Receipt(j).Append(nil))), want)
		}
	}
	edited := data(bytes.Replace(entry, []byte("text"), []byte("test"), 1))
	logtest.Expect(t, v.Receipts(t.Context(), &edited, data(log.Receipt(2).Append(nil))), verifier.Tampered, "contentHash")
	if r := v.Receipts(t.Context(), new(data(c.JSON(2))), data(log.Receipt(0).Append(nil))); r.Unchecked != 1 {
		t.Errorf("%d unchecked", r.Unchecked)
	}

	// Of several, the worst decides.
	good, unreadable, wrong := data(log.Receipt(0).Append(nil)), data([]byte("hello")), data(log.Receipt(2).Append(nil))
	logtest.Expect(t, v.Receipts(t.Context(), new(data(c.JSON(2))), good, unreadable, good), verifier.Error, "not a receipt")
	logtest.Expect(t, v.Receipts(t.Context(), new(data(c.JSON(2))), unreadable, wrong, good), verifier.Tampered)

	log.Edit(0, func(l *schema.Leaf) { l.Public[len(l.Public)-9] ^= 1 })
	logtest.Expect(t, v.Receipts(t.Context(), new(data(c.Lines[0])), data(log.Receipt(0).Append(nil))), verifier.LogFault, "bad signature")
}

func TestAReceiptDoesNotAgeOrMoveAPin(t *testing.T) {
	log, pins := forge.New("example.com/log").FillTo(5), t.TempDir()
	old := data(log.Receipt(1).Append(nil))
	logtest.Expect(t, serve(t, log.FillTo(7), verifier.Options{Pins: pins}).Pin(t.Context()), verifier.Valid)
	same := data([]byte(strings.ReplaceAll("\ufeff\n"+string(log.Receipt(1).Append(nil))+"\n", "\n", " \r\n")))
	newer := data(log.FillTo(9).Receipt(1).Append(nil))

	opts := verifier.Options{Pins: pins, Now: func() time.Time { return time.Now().AddDate(10, 0, 0) }}
	for i, receipt := range []verifier.Input{old, same, newer} {
		if r := logtest.Expect(t, offline(log, opts).Receipts(t.Context(), nil, receipt), verifier.Valid); r.PinChecked != (i == 1) {
			t.Errorf("receipt %d: pin_checked is %v", i, r.PinChecked)
		}
		if r := logtest.Expect(t, serve(t, log, opts).Receipts(t.Context(), nil, receipt), verifier.Valid); !r.PinChecked {
			t.Errorf("receipt %d was not linked through the log", i)
		}
	}
	logtest.Contains(t, string(pinFile(t, pins)), "\n7\n")

	fork := log.Twin().Add("trust-chain", logtest.Chain("fork", 6).Lines...)
	logtest.Expect(t, serve(t, log, opts).Receipts(t.Context(), nil, data(fork.Receipt(0).Append(nil))), verifier.LogFault, "forked")
	logtest.Expect(t, offline(log, opts).Receipts(t.Context(), nil, data(fork.FillTo(7).Receipt(0).Append(nil))), verifier.LogFault, "forked")
	opts.MaxAge = time.Hour
	logtest.Expect(t, offline(log, opts).Receipts(t.Context(), nil, same), verifier.Stale)
}
