package auth

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"
)

func usersOf(t *testing.T, now *time.Time) (users *Users, path string) {
	hash, err := bcrypt.GenerateFromPassword([]byte("right"), bcrypt.MinCost)
	path = filepath.Join(t.TempDir(), "users")
	// htpasswd -B writes $2y$.
	text := "# the team\r\nalice:" + strings.Replace(string(hash), "$2a$", "$2y$", 1) + "\r\n\nbob:" + string(hash)
	if err := errors.Join(err, os.WriteFile(path, []byte(text), 0o640)); err != nil {
		t.Fatal(err)
	}
	return NewUsers(func() string { return path }, func() time.Time { return *now }, slog.New(slog.DiscardHandler)), path
}

func expect(t *testing.T, users *Users, address, user, password string, want error) {
	t.Helper()
	if err := users.Check(t.Context(), address, user, password); !errors.Is(err, want) {
		t.Fatalf("%s with %q from %s gave %v, and not %v", user, password, address, err, want)
	}
}

func TestAKnownPasswordIsNotHashedAgain(t *testing.T) {
	users, _ := usersOf(t, new(time.Now()))
	expect(t, users, "a", "alice", "right", nil)
	users.hashing <- struct{}{} // bcrypt would wait for ever
	expect(t, users, "a", "alice", "right", nil)
	expect(t, users, "a", "alice", "wrong", ErrAnonymous)
}

func TestFailuresAreLimited(t *testing.T) {
	now := time.Now()
	users, _ := usersOf(t, &now)
	for range failureBurst {
		expect(t, users, "a", "alice", "wrong", ErrAnonymous)
	}
	expect(t, users, "a", "alice", "right", ErrTooManyFailures)
	expect(t, users, "b", "alice", "right", nil)
	expect(t, users, "a", "bob", "right", nil)
	now = now.Add(FailureInterval)
	expect(t, users, "a", "alice", "right", nil)
	expect(t, users, "a", "alice", "wrong", ErrAnonymous)
	expect(t, users, "a", "alice", "wrong", ErrTooManyFailures)
}

func TestTheFileIsFollowed(t *testing.T) {
	users, path := usersOf(t, new(time.Now()))
	expect(t, users, "a", "alice", "right", nil)
	if existed, err := SetPassword(path, "alice", "new"); err != nil || !existed {
		t.Fatal(existed, err)
	}
	expect(t, users, "a", "alice", "right", ErrAnonymous)
	expect(t, users, "a", "alice", "new", nil)
	text, _ := os.ReadFile(path)
	if info, err := os.Stat(path); err != nil || info.Mode() != 0o640 || !strings.HasPrefix(string(text), "# the team") {
		t.Errorf("the file has lost its mode or its comment: %v, %q", info, text)
	}

	if err := os.WriteFile(path, []byte("\ncarol:$apr1$md5\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := users.Reload(); err == nil || !strings.Contains(err.Error(), "users:2 ") {
		t.Errorf("a hash that is not bcrypt gave %v", err)
	}
	expect(t, users, "a", "bob", "right", nil)
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	expect(t, users, "a", "bob", "right", ErrAnonymous)
}
