package declared

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/belay-hpc/belay/sdk/workflow"
)

func TestPathsMeanWhatTheyDoToTheShell(t *testing.T) {
	env := []string{"HOME=/old", "HOME=/home/me", "DATA=/data", "SAMPLE=s1", "EMPTY=", "LATIN=caf\xe9", "DOLLAR=$DATA", "TILDE=~"}
	for _, path := range []string{
		"plain.txt", "/abs/plain.txt", "~", "~/out.txt", "~root/out.txt", "~no-such-user/out.txt", "a/~/b", "~$SAMPLE/x", "$DATA/x", "${DATA}x/${SAMPLE}.bam",
		"$SAMPLE.txt", "$SAMPLE_x.txt", "a$EMPTY/b", "$UNSET/x", "${UNSET:-/tmp}/x", "${EMPTY:-$DATA}/x", "${EMPTY-no}x", "${DATA:-no}/x", "$LATIN/x",
		"$DOLLAR/x", "$TILDE/x", "cost$", "a$/b", "caf\xe9/$SAMPLE", "${UNSET:-~/m}.txt", "$HOSTNAME.$UID",
	} {
		shell := exec.Command("bash", "--norc", "-c", "printf %s "+path)
		shell.Env = env
		out, err := shell.Output()
		if err != nil {
			t.Fatal(err)
		}
		want := string(out)
		if !filepath.IsAbs(want) {
			want = filepath.Join("/work", want)
		}
		if got := Path(workflow.EncodeBytes(path), "/work", func() []string { return env }); got != want {
			t.Errorf("%q is %q, and to the shell %q", path, got, want)
		}
	}
}

func TestANameAsWrittenCounts(t *testing.T) {
	dir, none := t.TempDir(), func() []string { return nil }
	quoted := filepath.Join(dir, "Outer$Inner.class")
	if err := os.WriteFile(quoted, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if got := Path("Outer$Inner.class", dir, none); got != quoted {
		t.Errorf("the file %s was looked for at %s", quoted, got)
	}
	for _, path := range []string{"$UNSET", "./$UNSET"} {
		if got := Path(path, dir, none); exists(got) {
			t.Errorf("%s passes for %s", got, path)
		}
	}
}

func TestUpFromALinkIsAboveItsTarget(t *testing.T) {
	dir, far := t.TempDir(), t.TempDir()
	if err := errors.Join(os.Mkdir(far+"/inner", 0o700), os.Symlink(far+"/inner", dir+"/link"), os.WriteFile(far+"/out", nil, 0o600)); err != nil {
		t.Fatal(err)
	}
	if got := Path("link/../out", dir, nil); !exists(got) {
		t.Errorf("it was looked for at %s", got)
	}
}
