package plugin

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/url"
	"time"

	"github.com/spf13/cobra"

	"ringstore.io/ringstore/api/v1alpha1"
	"ringstore.io/ringstore/internal/gateway/restore"
	"ringstore.io/ringstore/internal/object"
)

const (
	progressInterval = time.Second
	// listedChanges bounds those in the JSON and YAML.
	listedChanges = 10_000
)

// restoration is the result of restore.
type restoration struct {
	Ring   string    `json:"ring"`
	Bucket string    `json:"bucket"`
	To     time.Time `json:"to"`
	Prefix string    `json:"prefix,omitempty"`
	DryRun bool      `json:"dryRun"`

	Restored      int `json:"restored"`
	Hidden        int `json:"hidden"`
	Unrecoverable int `json:"unrecoverable"`
	Unchanged     int `json:"unchanged"`
	// Changes has those that are listed: all in a dry run, and else the keys that are unrecoverable.
	Changes []restore.Change `json:"changes,omitempty"`
}

func (o *options) restoreCommand() *cobra.Command {
	var output format
	var done restoration
	var to string
	cmd := &cobra.Command{
		Use:   "restore BUCKET --to TIME",
		Short: "Make a versioned bucket's objects what they were at an earlier time",
		Long: "Make a versioned bucket's objects what they were at an earlier time. BUCKET is its name in S3.\n" +
			"Each key that differs gets a new version that shares the old one's data, or a delete marker if it did not exist.\n" +
			"No version is deleted, so a restore can be run again, and can be undone by another.",
		Example: "  kubectl ringstore restore backups --to 2h --dry-run\n" +
			"  kubectl ringstore restore backups --to 2030-01-31T12:00:00Z --prefix db/",
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: o.argumentCompleter(s3BucketNames),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if done.To, err = parseMoment(to, time.Now()); err != nil {
				return err
			}
			done.Bucket = args[0]
			return o.restore(cmd, &done, output)
		},
	}
	addFormatFlag(cmd, &output)
	cmd.Flags().StringVar(&to, "to", "", "The time: such as 2030-01-31T12:00:00Z, or how long ago, such as 90m")
	cmd.Flags().StringVar(&done.Prefix, "prefix", "", "Restore only the keys that start with this")
	cmd.Flags().BoolVar(&done.DryRun, "dry-run", false, "List what would change, and change nothing")
	cmd.Flags().StringVar(&done.Ring, "ring", "", "The ring, if neither a RingBucket nor the namespace tells which")
	completeFlag(cmd, "ring", o.completer(ringNames))
	return cmd
}

// parseMoment takes no time without a zone, since a guess could be hours off.
func parseMoment(text string, now time.Time) (time.Time, error) {
	if ago, err := time.ParseDuration(text); err == nil && ago > 0 {
		return now.Add(-ago).UTC().Truncate(time.Millisecond), nil
	}
	moment, err := time.Parse(time.RFC3339, text)
	if err != nil {
		return moment, fmt.Errorf("--to is %q: give a time with its zone, such as 2030-01-31T12:00:00Z, or how long ago, such as 90m", text)
	}
	return moment, nil
}

func (c *cluster) ringBuckets(ctx context.Context) ([]v1alpha1.RingBucket, error) {
	var list v1alpha1.RingBucketList
	err := c.get(c.ringstore, "ringbuckets").Do(ctx).Into(&list)
	return list.Items, err
}

func s3BucketNames(ctx context.Context, c *cluster) (names []string, _ error) {
	buckets, err := c.ringBuckets(ctx)
	for i := range buckets {
		names = append(names, buckets[i].BucketName())
	}
	return names, err
}

// ringOfBucket returns the ring that is named, or that of the bucket's RingBuckets, or the namespace's only one.
func (c *cluster) ringOfBucket(ctx context.Context, named, bucket string) (*v1alpha1.RingStore, error) {
	if named != "" {
		return c.ring(ctx, named)
	}
	buckets, err := c.ringBuckets(ctx)
	if err != nil {
		return nil, err
	}
	for i := range buckets {
		if ring := buckets[i].Spec.RingName; buckets[i].BucketName() == bucket {
			if named != "" && named != ring {
				return nil, fmt.Errorf("the rings %s and %s both have a bucket %s: give --ring", named, ring, bucket)
			}
			named = ring
		}
	}
	if named == "" {
		return c.onlyRing(ctx)
	}
	return c.ring(ctx, named)
}

func (o *options) restore(cmd *cobra.Command, done *restoration, output format) error {
	c, err := connect(o.kubeconfig)
	if err != nil {
		return err
	}
	ring, err := c.ringOfBucket(cmd.Context(), done.Ring, done.Bucket)
	if err != nil {
		return err
	}
	root, err := c.rootClient(cmd.Context(), ring)
	if err != nil {
		return err
	}
	defer root.close()
	done.Ring = ring.Name
	list := func(change restore.Change) { fmt.Fprintf(cmd.OutOrStdout(), "%-13s %q\n", change.Result, change.Key) }
	if output != formatText {
		list = func(change restore.Change) {
			if len(done.Changes) < listedChanges {
				done.Changes = append(done.Changes, change)
			}
		}
	}
	if err := done.run(cmd.Context(), root, list, cmd.ErrOrStderr()); err != nil {
		return err
	}
	if err := output.print(cmd.OutOrStdout(), done, done.summary()); err != nil || done.Unrecoverable == 0 {
		return err
	}
	return fmt.Errorf("%d of the keys have no version from that time any more, and stay as they are", done.Unrecoverable)
}

func (r *restoration) run(ctx context.Context, root *rootClient, list func(restore.Change), progress io.Writer) error {
	request := restore.Request{To: r.To, Prefix: r.Prefix, DryRun: r.DryRun}
	for shown := time.Now(); ; {
		page, err := r.fetch(ctx, root, request)
		if err != nil && request.From != (restore.Place{}) {
			return fmt.Errorf("stopped at the key %q; run it again with --to %s to finish: %w", request.From.Key, r.To.Format(time.RFC3339Nano), err)
		} else if err != nil {
			return fmt.Errorf("restore the bucket %s of the ring %s: %w", r.Bucket, r.Ring, err)
		}
		r.count(page, list)
		if request.From = page.Next; page.Next == (restore.Place{}) {
			return nil
		}
		if time.Since(shown) >= progressInterval {
			shown = time.Now()
			fmt.Fprintf(progress, "So far %s; at %q.\n", r.counts(), page.Next.Key)
		}
	}
}

func (r *restoration) fetch(ctx context.Context, root *rootClient, request restore.Request) (page restore.Page, _ error) {
	body, err := json.Marshal(request)
	if err != nil {
		return page, err
	}
	reply, err := root.post(ctx, "/"+url.PathEscape(r.Bucket)+"?"+restore.Selector, body)
	if err != nil {
		return page, err
	}
	err = json.Unmarshal(reply, &page)
	return page, err
}

func (r *restoration) count(page restore.Page, list func(restore.Change)) {
	r.Unchanged += page.Unchanged
	for _, change := range page.Changes {
		switch change.Result {
		case object.Reinstate:
			r.Restored++
		case object.Hide:
			r.Hidden++
		default:
			r.Unrecoverable++
		}
		if r.DryRun || change.Result == object.NoRemedy {
			list(change)
		}
	}
}

func (r *restoration) counts() string {
	return fmt.Sprintf("%d restored, %d hidden, %d unchanged, %d unrecoverable", r.Restored, r.Hidden, r.Unchanged, r.Unrecoverable)
}

func (r *restoration) summary() string {
	verb := "Restored"
	if r.DryRun {
		verb = "Changed nothing. Would restore"
	}
	return fmt.Sprintf("%s %q to %s: %s.\n", verb, r.Bucket+"/"+r.Prefix, r.To.Format(time.RFC3339Nano), r.counts())
}
