package monitoring

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"
)

const (
	root       = "../../"
	alertsFile = root + "config/monitoring/alerts.yaml"
	casesFile  = root + "config/monitoring/alerts_test.yaml"
)

type alert struct {
	Alert, Expr string
	Labels      struct{ Severity string }
	Annotations struct{ Runbook string }
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

// captures returns the first group of each match.
func captures(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

func alerts(t *testing.T) (all []alert) {
	t.Helper()
	var file struct{ Groups []struct{ Rules []alert } }
	must(t, yaml.Unmarshal([]byte(read(t, alertsFile)), &file))
	for _, group := range file.Groups {
		all = append(all, group.Rules...)
	}
	if len(all) == 0 {
		t.Fatal("found no alerts")
	}
	return all
}

type query struct{ Expr, LegendFormat string }

func panelQueries(t *testing.T) (all []query) {
	t.Helper()
	var dashboard struct{ Panels []struct{ Targets []query } }
	must(t, yaml.Unmarshal([]byte(read(t, root+"config/monitoring/dashboard.json")), &dashboard))
	for _, panel := range dashboard.Panels {
		all = append(all, panel.Targets...)
	}
	if len(all) == 0 {
		t.Fatal("found no queries")
	}
	return all
}

func TestEveryAlertHasARunbookEntryAndACase(t *testing.T) {
	runbook, cases := read(t, root+"docs/runbook.md"), read(t, casesFile)
	var names []string
	for _, a := range alerts(t) {
		names = append(names, a.Alert)
		if !strings.Contains(strings.ToLower(runbook), strings.ToLower("## "+a.Alert+"\n\n"+a.Labels.Severity)) {
			t.Errorf("the runbook has no entry for %s that starts with its severity, %s", a.Alert, a.Labels.Severity)
		}
		if want := "docs/runbook.md#" + strings.ToLower(a.Alert); a.Annotations.Runbook != want {
			t.Errorf("%s links to %q, want %q", a.Alert, a.Annotations.Runbook, want)
		}
		if !strings.Contains(cases, "- alertname: "+a.Alert+"\n") {
			t.Errorf("no case makes %s fire", a.Alert)
		}
	}
	if entries := captures(`(?m)^## (\w+)$`, runbook); !slices.Equal(entries, names) {
		t.Errorf("the runbook has %v, but the alerts are %v", entries, names)
	}
}
