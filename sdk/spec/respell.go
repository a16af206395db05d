package spec

import "strings"

// respell gives an axis the values that the first release gave it, if the bundle was stored then.
// Every number had one spelling, 0Nd applied only to integers, .Nf only to floats, and no other format at all.
func (x *expansion) respell(a *axis) {
	if !x.Workflow.bundle.RespellsNumbers {
		return
	}
	typed := a.at
	a.at = func(i int) value {
		v := typed(i)
		switch written := v.asWritten(); {
		case v.isQuoted || !isNumber(written):
			v.onlyVerb = 's'
		case a.isFloatRange || strings.ContainsAny(written, ".eE"):
			v = value{text: itemValue(written).text, onlyVerb: 'f'}
		default:
			v = value{text: itemValue(written).text, onlyVerb: 'd'}
		}
		return v
	}
}
