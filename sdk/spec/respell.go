package spec

import (
	"strings"

	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

// respell gives an axis the values that the first release gave it, if the bundle was stored then.
// Every number had one spelling, 0Nd applied only to integers, .Nf only to floats, and no other format at all.
func (x *expansion) respell(a *param.Axis) {
	if !x.Workflow.bundle.RespellsNumbers {
		return
	}
	typed := a.At
	a.At = func(i int) param.Value {
		v := typed(i)
		switch written := v.AsWritten(); {
		case v.IsQuoted || !param.IsNumber(written):
			v.OnlyVerb = 's'
		case a.IsFloatRange || strings.ContainsAny(written, ".eE"):
			v = param.Value{Text: param.ItemValue(written).Text, OnlyVerb: 'f'}
		default:
			v = param.Value{Text: param.ItemValue(written).Text, OnlyVerb: 'd'}
		}
		return v
	}
}
