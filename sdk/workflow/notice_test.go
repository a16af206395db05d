package workflow

import (
	"testing"
	"time"
)

func TestNotice(t *testing.T) {
	const s = time.Second
	for name, c := range map[string]struct {
		execution ExecutionConfig
		buffer    *int
		walltime  time.Duration
		want      Notice
	}{
		"defaults":          {walltime: time.Hour, want: Notice{"SIGTERM", 30 * s, 60 * s}},
		"no known end":      {want: Notice{"SIGTERM", 30 * s, 60 * s}},
		"short allocation":  {walltime: time.Minute, want: Notice{"SIGTERM", 10 * s, 20 * s}},
		"expiration buffer": {buffer: new(180), walltime: time.Hour, want: Notice{"SIGTERM", 120 * s, 60 * s}},
		"srun's form":       {execution: ExecutionConfig{SrunTerminationSignal: "USR1@120"}, want: Notice{"USR1", 120 * s, 60 * s}},
		"written times hold": {
			execution: ExecutionConfig{TerminationSignal: "SIGINT", SigtermLeadSeconds: new(10), SigkillHeadroomSeconds: new(45)},
			buffer:    new(180), walltime: time.Minute, want: Notice{"SIGINT", 10 * s, 45 * s},
		},
		"but leave jobs some time": {
			execution: ExecutionConfig{SigtermLeadSeconds: new(100), SigkillHeadroomSeconds: new(200)},
			walltime:  time.Minute, want: Notice{"SIGTERM", 10 * s, 20 * s},
		},
		"negative times": {execution: ExecutionConfig{SigtermLeadSeconds: new(-1), SigkillHeadroomSeconds: new(-1)}, want: Notice{Signal: "SIGTERM"}},
	} {
		if got := c.execution.Notice(Settings{ExpirationBufferSeconds: c.buffer}, c.walltime); got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}
