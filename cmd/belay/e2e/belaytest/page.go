package belaytest

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/sdk/batch"
)

var (
	codeBlock = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")
	fileLine  = regexp.MustCompile(`^# (Add to )?(\S+)\n`)
	prompt    = regexp.MustCompile(`(?m)^\$ `)
)

// FollowPage does what a page of the manual tells its reader to, in one shell, with a subtest for each section.
// It stops before the heading until, or at the page's end if that is empty.
//
// A code block that starts with "# NAME" is saved as that file, and one that starts with "# Add to NAME" is appended.
// In a console block, each command after "$ " must print the lines below it. There "…" is any text, or any lines if it
// stands alone. A command must exit 0, or 1 if the page shows that a workflow failed. Blocks of sh are not run.
func FollowPage(t *testing.T, path, until string) {
	text, err := os.ReadFile(filepath.Join(Root(t), path))
	if err != nil {
		t.Fatal(err)
	}
	page := string(text)
	if until != "" {
		var found bool
		if page, _, found = strings.Cut(page, "\n## "+until+"\n"); !found {
			t.Fatalf("%s has no heading %q", path, until)
		}
	}
	sh := startShell(t, New(t))
	for section := range strings.SplitSeq(page, "\n## ") {
		heading, _, _ := strings.Cut(strings.TrimPrefix(section, "# "), "\n")
		if strings.Contains(section, "```console") && !t.Run(heading, func(t *testing.T) { sh.follow(t, section) }) {
			return
		}
	}
	if sh.commands == 0 {
		t.Fatalf("%s has no command to run", path)
	}
}

// shell is one bash, so that a cd or an activated venv lasts as it does for the reader.
type shell struct {
	input    io.Writer
	codes    *bufio.Reader
	output   string
	commands int
}

func startShell(t *testing.T, site *Site) *shell {
	ctx, cancel := context.WithTimeout(context.Background(), 2*Patience)
	bash := exec.CommandContext(ctx, "bash")
	bash.Dir, bash.Env = site.Dir, site.Env
	input, err := bash.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	codes, err := bash.StdoutPipe()
	if err == nil {
		err = bash.Start()
	}
	t.Cleanup(func() {
		cancel()
		_ = bash.Wait() // it was killed
	})
	if err != nil {
		t.Fatal(err)
	}
	return &shell{input: input, codes: bufio.NewReader(codes), output: filepath.Join(t.TempDir(), "output")}
}

func (s *shell) follow(t *testing.T, section string) {
	if _, err := exec.LookPath("python3"); err != nil && strings.Contains(section, "$ python3 ") {
		t.Skip("this section needs python3")
	}
	for _, block := range codeBlock.FindAllStringSubmatch(section, -1) {
		language, body := block[1], block[2]
		switch file := fileLine.FindStringSubmatch(body); {
		case language == "console":
			for _, step := range prompt.Split(body, -1)[1:] {
				command, shown, _ := strings.Cut(step, "\n")
				s.check(t, command, shown)
				s.commands++
			}
		case file != nil && file[1] == "":
			s.check(t, batch.Quote("printf", "%s", body)+" > "+file[2], "")
		case file != nil:
			s.check(t, batch.Quote("printf", "%s", body)+" >> "+file[2], "")
		case language != "sh":
			t.Fatalf("this block is neither a file nor commands:\n%s", body)
		}
	}
}

func (s *shell) check(t *testing.T, command, shown string) {
	t.Helper()
	var code, want int
	_, err := fmt.Fprintf(s.input, "{ %s\n} </dev/null >%s 2>&1; echo $?\n", command, batch.Quote(s.output))
	if err == nil {
		_, err = fmt.Fscanln(s.codes, &code)
	}
	printed, _ := os.ReadFile(s.output) // the shell's error says more
	if strings.Contains(shown, " failed after ") {
		want = 1
	}
	if err != nil || code != want || !shownPattern(shown).MatchString(squeeze(string(printed))) {
		t.Fatalf("$ %s\nexits %d (%v), and prints:\n%s\nThe page has it exit %d, and shows:\n%s", command, code, err, printed, want, shown)
	}
	t.Logf("$ %s\n%s", command, printed)
}

func shownPattern(shown string) *regexp.Regexp {
	pattern := `\A`
	for line := range strings.Lines(squeeze(shown)) {
		if line == "…\n" {
			pattern += `(.*\n)*`
		} else {
			pattern += strings.ReplaceAll(regexp.QuoteMeta(line), "…", ".+")
		}
	}
	return regexp.MustCompile(pattern + `\z`)
}

// squeeze evens out spaces, since the width of a table's columns depends on what is in them.
func squeeze(text string) string {
	var lines strings.Builder
	for line := range strings.Lines(text) {
		lines.WriteString(strings.Join(strings.Fields(line), " ") + "\n")
	}
	return lines.String()
}
