package plugin

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"sigs.k8s.io/yaml"
)

// format is the value of --output.
type format string

const (
	formatText format = ""
	formatJSON format = "json"
	formatYAML format = "yaml"
)

func addFormatFlag(cmd *cobra.Command, f *format) {
	cmd.Flags().VarP(f, "output", "o", "Print json or yaml rather than text")
	completeFlag(cmd, "output", cobra.FixedCompletions([]string{string(formatJSON), string(formatYAML)}, cobra.ShellCompDirectiveNoFileComp))
}

func (f *format) String() string { return string(*f) }

func (*format) Type() string { return "format" }

func (f *format) Set(name string) error {
	if *f = format(name); *f != formatJSON && *f != formatYAML {
		return errors.New("use json or yaml")
	}
	return nil
}

// render gives a result in this format; text is its form for people.
func (f format) render(result any, text string) (string, error) {
	switch f {
	case formatJSON:
		encoded, err := json.MarshalIndent(result, "", "  ")
		return string(encoded) + "\n", err
	case formatYAML:
		encoded, err := yaml.Marshal(result)
		return string(encoded), err
	}
	return text, nil
}

func (f format) print(out io.Writer, result any, text string) error {
	rendered, err := f.render(result, text)
	if err == nil {
		_, err = io.WriteString(out, rendered)
	}
	return err
}

func counted[N int | int32 | int64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
