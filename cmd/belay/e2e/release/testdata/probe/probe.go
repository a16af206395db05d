// This file is laid over belay's main package, in a release and in the checkout, so it must compile in each.
// `belay __complete --release-probe ""` then prints a surface, as surface_test.go has it.
package main

import (
	"encoding"
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/plugins/docker"
	"github.com/belay-hpc/belay/plugins/local"
	"github.com/belay-hpc/belay/plugins/slurm"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/proto"
)

// cobra gives every root the flags of pflag.CommandLine, and hands a flag's completer the command.
// So the tree is found wherever it is built.
func init() {
	pflag.String("release-probe", "", "")
	var holder cobra.Command
	holder.Flags().AddFlag(pflag.Lookup("release-probe"))
	cobra.CheckErr(holder.RegisterFlagCompletionFunc("release-probe", func(cmd *cobra.Command, _ []string, _ string) ([]string, cobra.ShellCompDirective) {
		p := releaseProbe{}
		p.command(cmd.Root(), "")
		p.setting("setting config", "", reflect.TypeFor[config.Config]())
		p.setting("setting executors.local", "", reflect.TypeFor[local.Options]())
		p.setting("setting executors.slurm", "", reflect.TypeFor[slurm.Options]())
		p.setting("setting executors.docker", "", reflect.TypeFor[docker.Options]())
		p.protocol(proto.File_executor_proto)
		cobra.CheckErr(json.NewEncoder(os.Stdout).Encode(p))
		return nil, cobra.ShellCompDirectiveNoFileComp
	}))
}

type releaseProbe map[string]releaseElement

type releaseElement struct {
	Parent              string
	Types               []string
	IsInput, IsRequired bool
}

func (p releaseProbe) add(name, parent string, types ...string) {
	p[name] = releaseElement{Parent: parent, Types: types, IsInput: true}
}

func (p releaseProbe) command(cmd *cobra.Command, parent string) {
	if cmd.Name() == cobra.ShellCompRequestCmd {
		return
	}
	name := "command " + cmd.CommandPath()
	p.add(name, parent)
	for _, alias := range cmd.Aliases {
		p.add("alias "+cmd.Parent().CommandPath()+" "+alias, name, cmd.Name())
	}
	cmd.InitDefaultHelpFlag()
	cmd.InitDefaultVersionFlag()
	visit := func(flag *pflag.Flag) {
		long := "flag " + cmd.CommandPath() + " --" + flag.Name
		p[long] = releaseElement{name, []string{p.flagType(flag)}, true, flag.Annotations[cobra.BashCompOneRequiredFlag] != nil}
		if flag.Shorthand != "" {
			p.add("flag "+cmd.CommandPath()+" -"+flag.Shorthand, long, "--"+flag.Name)
		}
	}
	cmd.LocalFlags().VisitAll(visit)
	cmd.InheritedFlags().VisitAll(visit)
	for _, child := range cmd.Commands() {
		p.command(child, name)
	}
}

func (releaseProbe) flagType(flag *pflag.Flag) string {
	switch kind := flag.Value.Type(); {
	case flag.NoOptDefVal != "":
		return "switch"
	case strings.HasSuffix(kind, "Slice"), strings.HasSuffix(kind, "Array"), kind == "duration":
		return kind
	case strings.HasPrefix(kind, "int"), strings.HasPrefix(kind, "uint"):
		return "integer"
	case strings.HasPrefix(kind, "float"):
		return "number"
	}
	return "string"
}

func (p releaseProbe) setting(name, parent string, t reflect.Type) {
	switch pointer := reflect.PointerTo(t); {
	case t.Kind() == reflect.Pointer:
		p.setting(name, parent, t.Elem())
	case pointer.Implements(reflect.TypeFor[encoding.TextUnmarshaler]()):
		p.add(name, parent, "string", "number")
	case t.Kind() == reflect.Struct:
		p.add(name, parent, "object")
		for _, field := range reflect.VisibleFields(t) {
			if key, _, _ := strings.Cut(field.Tag.Get("json"), ","); key != "" && key != "-" {
				p.setting(name+"."+key, name, field.Type)
			}
		}
	case t.Kind() == reflect.Map:
		p.add(name, parent, "object")
		p.setting(name+".*", name, t.Elem())
	case t.Kind() == reflect.Slice:
		p.add(name, parent, "array")
		p.setting(name+"[]", name, t.Elem())
	case t.Kind() == reflect.Interface:
		p.add(name, parent)
	case reflect.Zero(t).CanInt(), reflect.Zero(t).CanUint():
		p.add(name, parent, "integer")
	case reflect.Zero(t).CanFloat():
		p.add(name, parent, "number")
	default:
		p.add(name, parent, t.Kind().String())
	}
}

// protocol gives fields and values their numbers as part of their types, since those are what is sent.
func (p releaseProbe) protocol(file protoreflect.FileDescriptor) {
	p.add("protocol handshake", "", fmt.Sprint(sdk.Handshake, sdk.PluginName))
	for i := range file.Services().Len() {
		methods := file.Services().Get(i).Methods()
		for j := range methods.Len() {
			m := methods.Get(j)
			p.add("protocol "+string(m.FullName()), "", fmt.Sprint(m.Input().FullName(), " to ", m.Output().FullName(), " ", m.IsStreamingClient(), m.IsStreamingServer()))
		}
	}
	p.types(file.Messages(), file.Enums())
}

func (p releaseProbe) types(messages protoreflect.MessageDescriptors, enums protoreflect.EnumDescriptors) {
	for i := range messages.Len() {
		message := messages.Get(i)
		for j := range message.Fields().Len() {
			field := message.Fields().Get(j)
			kind := fmt.Sprint(field.Cardinality(), " ", field.Kind(), " = ", field.Number())
			if field.Message() != nil {
				kind += " " + string(field.Message().FullName())
			} else if field.Enum() != nil {
				kind += " " + string(field.Enum().FullName())
			}
			p.add("protocol "+string(field.FullName()), "", kind)
		}
		p.types(message.Messages(), message.Enums())
	}
	for i := range enums.Len() {
		values := enums.Get(i).Values()
		for j := range values.Len() {
			p.add("protocol "+string(values.Get(j).FullName()), "", fmt.Sprint(values.Get(j).Number()))
		}
	}
}
