package input

// Unseal returns the content of one file of a password-protected soul. The name is the file's, without ".enc".
func Unseal(name string, sealed []byte, password string) ([]byte, error) {
	return decrypt(name, sealed, password)
}
