package plugin

import (
	"context"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"
	"k8s.io/apimachinery/pkg/watch"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/pace"
)

const (
	clearScreen = "\x1b[H\x1b[2J"
	// retryInterval is the pause before a broken watch or tunnel is opened again.
	retryInterval = time.Second
)

func (o *options) statusCommand() *cobra.Command {
	var output format
	var follow bool
	cmd := &cobra.Command{
		Use:               "status [RING]",
		Short:             "Draw a ring: its members, its space, what it may still lose, and any repair",
		Example:           "  kubectl ringstore status demo --watch\n  kubectl ringstore status -o json | jq .remainingTolerance",
		Args:              cobra.MaximumNArgs(1),
		ValidArgsFunction: o.argumentCompleter(ringNames),
		RunE: func(cmd *cobra.Command, args []string) error {
			c, ring, err := o.findRing(cmd.Context(), args)
			if err != nil {
				return err
			}
			s := newScreen(cmd.OutOrStdout(), output, follow)
			if !follow {
				return s.show(ring)
			}
			if err := c.follow(cmd.Context(), ring, s.show); cmd.Context().Err() == nil {
				return err
			}
			return nil
		},
	}
	addFormatFlag(cmd, &output)
	cmd.Flags().BoolVarP(&follow, "watch", "w", false, "Draw it again at each change, until interrupted")
	return cmd
}

// screen shows each distinct state of a ring once.
type screen struct {
	out    io.Writer
	format format
	color  bool
	// before precedes every frame, and between every frame but the first.
	before, between string
	last            string
}

func newScreen(out io.Writer, f format, follow bool) *screen {
	s := &screen{out: out, format: f}
	file, isFile := out.(*os.File)
	terminal := isFile && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"
	s.color = terminal && os.Getenv("NO_COLOR") == ""
	switch {
	case f == formatYAML:
		s.between = "---\n"
	case f == formatText && terminal && follow:
		s.before = clearScreen
	case f == formatText:
		s.between = "\n"
	}
	return s
}

func (s *screen) show(ring *v1alpha1.RingStore) error {
	frame, err := s.format.render(ring.Status, draw(ring, s.color))
	if err != nil || frame == s.last {
		return err
	}
	prefix := s.before
	if s.last != "" {
		prefix += s.between
	}
	s.last = frame
	_, err = io.WriteString(s.out, prefix+frame)
	return err
}

// follow shows a ring at each change. API servers end watches now and then, so it only stops when
// the ring can no longer be read.
func (c *cluster) follow(ctx context.Context, ring *v1alpha1.RingStore, show func(*v1alpha1.RingStore) error) (err error) {
	for {
		if err := show(ring); err != nil {
			return err
		}
		if err := c.watch(ctx, ring, show); err != nil {
			return err
		}
		if !pace.Pause(ctx, retryInterval) {
			return ctx.Err()
		}
		if ring, err = c.ring(ctx, ring.Name); err != nil {
			return err
		}
	}
}

func (c *cluster) watch(ctx context.Context, ring *v1alpha1.RingStore, show func(*v1alpha1.RingStore) error) error {
	changes, err := c.get(c.ringstore, "ringstores").Param("watch", "true").
		Param("fieldSelector", "metadata.name="+ring.Name).Param("resourceVersion", ring.ResourceVersion).Watch(ctx)
	if err != nil {
		return err
	}
	defer changes.Stop()
	for change := range changes.ResultChan() {
		if change.Type == watch.Deleted {
			return fmt.Errorf("the RingStore %s was deleted", ring.Name)
		}
		if changed, isRing := change.Object.(*v1alpha1.RingStore); isRing {
			if err := show(changed); err != nil {
				return err
			}
		}
	}
	return nil
}
