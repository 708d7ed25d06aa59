//go:build clients

package clients

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"ringstore.io/ringstore/internal/ringtest"
)

const nobody = 65534

// database is a PostgreSQL server that listens only on a socket in its session's home.
type database struct {
	*session
	programs, data, caFile string
	env                    []string
}

// newDatabase moves the session to a user other than root, and to a home whose name suits a socket.
func newDatabase(s *session) *database {
	versions, _ := filepath.Glob("/usr/lib/postgresql/*/bin")
	if len(versions) == 0 {
		s.t.Fatal("Debian's postgresql is not installed")
	}
	home, err := os.MkdirTemp("", "pg")
	s.must(err)
	s.t.Cleanup(func() { s.must(os.RemoveAll(home)) })
	if s.home, s.tree = home, home; os.Geteuid() == 0 {
		s.user = &syscall.Credential{Uid: nobody, Gid: nobody}
		s.must(os.Chown(home, nobody, nobody))
	}
	d := &database{session: s, programs: slices.Max(versions), data: filepath.Join(home, "data"), caFile: filepath.Join(home, "ca.crt")}
	certificate, err := os.ReadFile(s.ring.CAFile)
	s.must(err)
	s.must(os.WriteFile(d.caFile, certificate, 0o644))
	d.env = []string{"PGHOST=" + home, "PGDATABASE=postgres", "AWS_CA_BUNDLE=" + d.caFile}
	d.do(d.programs+"/initdb", "--no-sync", d.data)
	return d
}

func (d *database) do(program string, args ...string) string {
	d.t.Helper()
	return d.run(d.env, program, args...)
}

func (d *database) query(sql string) string {
	d.t.Helper()
	return strings.TrimSpace(d.do(d.programs+"/psql", "-At", "-v", "ON_ERROR_STOP=1", "-c", sql))
}

// await waits until a query gives true.
func (d *database) await(sql string) {
	d.t.Helper()
	ringtest.Eventually(d.t, func() error {
		if output, err := d.command(d.env, d.programs+"/psql", "-At", "-c", sql).CombinedOutput(); err != nil || string(output) != "t\n" {
			return fmt.Errorf("%s gave %s", sql, output)
		}
		return nil
	})
}

func (d *database) serve(settings ...string) (stop func()) {
	args := []string{"-D", d.data, "-k", d.home, "-c", "listen_addresses=", "-c", "fsync=off"}
	for _, setting := range settings {
		args = append(args, "-c", setting)
	}
	kill := d.start(d.env, d.programs+"/postgres", args...)
	d.await("SELECT NOT pg_is_in_recovery()")
	return func() {
		// The server's other processes leave its group, and might write on for a moment.
		d.do(d.programs+"/pg_ctl", "stop", "-D", d.data, "-m", "immediate")
		kill()
	}
}

// loseAndRecover backs the database up, changes it, loses it, and checks that the backup and the
// archived log bring all of it back. restore returns the settings that recovery needs.
func (d *database) loseAndRecover(archiveCommand string, backUp func(), restore func() []string) {
	const fill = "INSERT INTO rows SELECT md5(random()::text) FROM generate_series(1, 50000)"
	const digest = "SELECT count(*), md5(string_agg(text, '' ORDER BY text)) FROM rows"
	stop := d.serve("archive_mode=on", "archive_command="+archiveCommand)
	d.query("CREATE TABLE rows (text text); " + fill)
	backUp()
	d.query(fill)
	want := d.query(digest)
	last := d.query("SELECT pg_walfile_name(pg_switch_wal())")
	d.await("SELECT last_archived_wal >= '" + last + "' FROM pg_stat_archiver")
	stop()

	d.must(os.RemoveAll(d.data))
	defer d.serve(restore()...)()
	if got := d.query(digest); got != want {
		d.t.Errorf("the table is %s, and was %s", got, want)
	}
}

func pgBackRest(s *session, bucket string) {
	d, access := newDatabase(s), s.ring.Access(0)
	for name, value := range map[string]string{
		"CONFIG": "/dev/null", "STANZA": "main", "PG1_PATH": d.data, "PG1_SOCKET_PATH": d.home, "LOG_PATH": d.home, "LOCK_PATH": d.home, "SPOOL_PATH": d.home,
		"REPO1_TYPE": "s3", "REPO1_S3_BUCKET": bucket, "REPO1_S3_ENDPOINT": "https://localhost:" + s.endpoint().Port(),
		"REPO1_S3_URI_STYLE": "path", "REPO1_S3_REGION": access.Region,
		"REPO1_S3_KEY": access.AccessKey, "REPO1_S3_KEY_SECRET": access.SecretKey, "REPO1_STORAGE_CA_FILE": d.caFile,
	} {
		d.env = append(d.env, "PGBACKREST_"+name+"="+value)
	}
	d.loseAndRecover("pgbackrest archive-push %p", func() {
		d.do("pgbackrest", "stanza-create")
		d.do("pgbackrest", "backup", "--start-fast")
	}, func() []string {
		d.do("pgbackrest", "restore")
		return nil
	})
}

func barman(s *session, bucket string) {
	d := newDatabase(s)
	place := []string{"--endpoint-url", s.endpoint().String(), "s3://" + bucket, "main"}
	d.loseAndRecover("barman-cloud-wal-archive "+strings.Join(place, " ")+" %p", func() {
		d.do("barman-cloud-backup", append(place, "--immediate-checkpoint")...)
	}, func() []string {
		// The list has a heading, and then each backup's ID first.
		_, listed, _ := strings.Cut(d.do("barman-cloud-backup-list", place...), "\n")
		d.do("barman-cloud-restore", append(place, strings.Fields(listed)[0], d.data)...)
		d.do("chmod", "700", d.data)
		d.do("touch", d.data+"/recovery.signal")
		return []string{"restore_command=barman-cloud-wal-restore " + strings.Join(place, " ") + " %f %p"}
	})
}
