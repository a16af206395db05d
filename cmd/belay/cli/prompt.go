package cli

import (
	"bufio"
	"fmt"
	"strings"

	"github.com/belay-hpc/belay/cmd/belay/cli/term"
)

// CanAsk reports whether a person would see a question, and could answer it.
func (a *App) CanAsk() bool { return term.Terminal(a.In) != nil && term.Terminal(a.Err) != nil }

// Agrees asks the person at the terminal. Anything but a yes is a no.
func (a *App) Agrees(question string) bool {
	fmt.Fprint(a.Err, question, " [y/N] ")
	line, _ := bufio.NewReader(a.In).ReadString('\n') // the end of input is a no
	answer := strings.ToLower(strings.TrimSpace(line))
	return answer == "y" || answer == "yes"
}
