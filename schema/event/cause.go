package event

import (
	"example.com/pinlog/internal/core/signing"
)

// likelyCause explains a bad signature that is good for something close to what it should
// cover, as when a signer has a COSE library's default settings. Otherwise it returns "".
func (e *entry) likelyCause() string {
	m, err := decode(fullDecoder, e.raw)
	if err != nil {
		return ""
	}
	signs := func(signed []byte) bool { return e.public.Key.Verify(signed, e.signature) == nil }
	if signs(m.signed("")) {
		return "it was made without external data, but Cairn requires the content type, " + cairnContext(e.public.Sort) + ", as external data"
	}
	for _, sort := range cairnSorts {
		if signs(m.signed(cairnContext(sort))) {
			return "it was made with " + cairnContext(sort) + " as external data, but that is not the message's protected content type"
		}
	}
	if signs(m.signed(value[string](m.protected, labelContentType))) {
		return "it was made with the content type as external data, but only Cairn's content types are signed that way"
	}
	if signs(m.payload) {
		return "it was made over the payload alone, and not over COSE's Sig_structure"
	}
	if signing.Ed25519(m.keyID()).Verify(e.signed, e.signature) == nil {
		return "it was made by the key in the message's kid, and not by the key that was given with the message"
	}
	return ""
}
