package sample

import (
	"cmp"
	"crypto/ed25519"
	"crypto/md5" //nolint:gosec // it only derives a name
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"fmt"

	"github.com/google/uuid"
)

// A LedgerEntry is a CaseHub entry in the ten-field form. It is written apart from package ledger, so that each checks the other.
type LedgerEntry struct {
	Tenant, Subject string
	Seq             int
	Actor           string
	Time            string // in whole seconds; the default is in January 2026
	Content         string
}

// Rotation makes e a rotation in its actor's own subject. Either key may be nil.
func (e LedgerEntry) Rotation(previous, next ed25519.PrivateKey, reason, since string) LedgerEntry {
	e.Subject = ""
	e.Content = KeyRef(previous) + "|" + KeyRef(next) + "|" + reason + "|" + since
	return e
}

// Sign returns the entry's JSON. With a nil key it is unsigned.
func (e LedgerEntry) Sign(key ed25519.PrivateKey) []byte {
	if key == nil {
		return e.SignWith(nil, nil)
	}
	return e.SignWith(spki(key), func(message []byte) []byte { return ed25519.Sign(key, message) })
}

// SignWith is Sign for a key of any algorithm.
func (e LedgerEntry) SignWith(spki []byte, sign func(message []byte) []byte) []byte {
	entryType, role, actorType := "EVENT", "reviewer", "AGENT"
	if e.Subject == "" {
		own := uuid.UUID(md5.Sum([]byte(e.Actor))) //nolint:gosec // as above
		own[6], own[8] = 0x30|own[6]%16, 0x80|own[8]%64
		e.Subject = own.String()
		entryType = "COMMAND"
		role = "KeyManager"
		actorType = "SYSTEM"
	}
	e.Time = cmp.Or(e.Time, created)
	canonical := fmt.Appendf(nil, "%s|%d|%s|%s|%s|%s|%s|%s||", e.Subject, e.Seq, entryType, e.Actor, role, e.Time, e.Tenant, actorType)
	if e.Content != "" {
		canonical = append(canonical, "|"+e.Content...)
	}
	digest := sha256.Sum256(append([]byte{0}, canonical...))
	fields := map[string]any{
		"subjectId": e.Subject, "sequenceNumber": e.Seq, "entryType": entryType, "actorId": e.Actor, "actorRole": role, "occurredAt": e.Time,
		"tenancyId": e.Tenant, "actorType": actorType, "domainContent": e.Content, "digest": hex.EncodeToString(digest[:]),
	}
	if sign != nil {
		fields["agentSignature"], fields["agentPublicKey"] = sign(canonical), spki
	}
	return line(fields)
}

func spki(key ed25519.PrivateKey) []byte {
	der, _ := x509.MarshalPKIXPublicKey(key.Public()) // an Ed25519 key always encodes
	return der
}

// KeyRef returns CaseHub's name for a key, or "" for nil.
func KeyRef(key ed25519.PrivateKey) string {
	if key == nil {
		return ""
	}
	hash := sha256.Sum256(spki(key))
	return base64.RawURLEncoding.EncodeToString(hash[:])
}
