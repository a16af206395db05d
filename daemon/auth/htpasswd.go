package auth

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"unicode"
	"unicode/utf8"

	"golang.org/x/crypto/bcrypt"
)

// CheckName refuses a user name that a password file, a header or a terminal could not hold.
func CheckName(name string) error {
	isOdd := func(r rune) bool { return r == ':' || unicode.IsSpace(r) || !unicode.IsPrint(r) }
	if name == "" || len(name) > 255 || name[0] == '#' || !utf8.ValidString(name) || strings.ContainsFunc(name, isOdd) {
		return fmt.Errorf("%q is no user name: one has 1 to 255 bytes, no spaces or colons, and no # first", name)
	}
	return nil
}

// ReadHtpasswd returns the bcrypt hash of each user in a file.
func ReadHtpasswd(path string) (map[string][]byte, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	hashes := map[string][]byte{}
	for i, line := range strings.Split(string(text), "\n") {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		name, hash, _ := strings.Cut(line, ":")
		if _, err := bcrypt.Cost([]byte(hash)); err != nil || CheckName(name) != nil {
			return nil, fmt.Errorf("%s:%d is not a user with a bcrypt hash; write it with `belay users add` or `htpasswd -B`", path, i+1)
		}
		hashes[name] = []byte(hash)
	}
	return hashes, nil
}

// CheckCredentials refuses a name or password that SetPassword could not store.
func CheckCredentials(name, password string) error {
	if name == Anonymous {
		return fmt.Errorf("%q stands for callers with no name; choose another", name)
	}
	if password == "" || len(password) > 72 {
		return errors.New("a password has 1 to 72 bytes, which is all that bcrypt reads")
	}
	return CheckName(name)
}

// SetPassword adds a user to a password file or gives them a new password, and reports whether they were there.
func SetPassword(path, name, password string) (existed bool, err error) {
	if err := CheckCredentials(name, password); err != nil {
		return false, err
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.DefaultCost)
	if err != nil {
		return false, err
	}
	return replaceEntry(path, name, name+":"+string(hash)+"\n")
}

// RemoveUser takes a user out of a password file, and reports whether they were there.
func RemoveUser(path, name string) (existed bool, err error) { return replaceEntry(path, name, "") }

// replaceEntry keeps every other line, and leaves the file either as it was or whole.
func replaceEntry(path, name, entry string) (existed bool, err error) {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	lock, err := os.OpenFile(path+".lock", os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return false, err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return false, fmt.Errorf("lock %s: %w", lock.Name(), err)
	}
	text, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return false, err
	}
	var kept strings.Builder
	for line := range strings.Lines(string(text)) {
		if strings.HasPrefix(strings.TrimSpace(line), name+":") {
			existed = true
		} else {
			kept.WriteString(strings.TrimSuffix(line, "\n") + "\n")
		}
	}
	if !existed && entry == "" {
		return false, nil
	}
	return existed, replaceFile(path, kept.String()+entry)
}

// replaceFile keeps the owner and mode of the file that is there, so that a daemon of another account can still read it.
func replaceFile(path, text string) error {
	file, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	_, err = file.WriteString(text)
	if old, statErr := os.Stat(path); statErr == nil {
		if stat, ok := old.Sys().(*syscall.Stat_t); ok {
			_ = file.Chown(int(stat.Uid), int(stat.Gid)) // only root may, and only root needs to
		}
		err = errors.Join(err, file.Chmod(old.Mode()))
	}
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return err
	}
	return os.Rename(file.Name(), path)
}
