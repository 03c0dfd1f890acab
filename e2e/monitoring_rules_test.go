package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"gatepost/internal/testenv"
)

// shippedText returns the text of a file in the checkout.
func shippedText(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(testenv.Root(t), path))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// shippedYAML decodes a file in the checkout, which may also be JSON.
func shippedYAML[T any](t *testing.T, path string) (value T) {
	t.Helper()
	if err := yaml.Unmarshal([]byte(shippedText(t, path)), &value); err != nil {
		t.Fatalf("%s: %v", path, err)
	}
	return value
}

type alertRule struct {
	Alert, Expr         string
	Labels, Annotations map[string]string
}

func alertRules(t *testing.T) (rules []alertRule) {
	t.Helper()
	type file struct{ Groups []struct{ Rules []alertRule } }
	for _, group := range shippedYAML[file](t, "deploy/prometheus/rules.yml").Groups {
		rules = append(rules, group.Rules...)
	}
	if len(rules) == 0 {
		t.Fatal("found no alert")
	}
	return rules
}

func TestPromtoolPassesTheConfigurationAndRules(t *testing.T) {
	t.Parallel()
	for file, command := range map[string][]string{
		"prometheus.yml": {"check", "config"},
		"rules.yml":      {"check", "rules", "--lint-fatal"},
		"rules_test.yml": {"test", "rules"},
	} {
		path := filepath.Join("deploy", "prometheus", file)
		shippedText(t, path) // so that a change to it voids a cached result
		runProgram(t, "", "promtool", append(command, filepath.Join(testenv.Root(t), path))...)
	}
}

func TestEveryAlertIsTestedBothWaysAndInTheRunbook(t *testing.T) {
	t.Parallel()
	type file struct {
		Tests []struct {
			Checks []struct {
				Alertname string
				Expected  []yaml.Node `yaml:"exp_alerts"`
			} `yaml:"alert_rule_test"`
		}
	}
	fires, quiet := map[string]bool{}, map[string]bool{}
	for _, test := range shippedYAML[file](t, "deploy/prometheus/rules_test.yml").Tests {
		for _, check := range test.Checks {
			if len(check.Expected) > 0 {
				fires[check.Alertname] = true
			} else {
				quiet[check.Alertname] = true
			}
		}
	}
	rules, runbook := alertRules(t), shippedText(t, "docs/monitoring.md")
	sections := map[string]string{}
	for severity, heading := range map[string]string{"page": "Alerts that page", "ticket": "Alerts that open a ticket"} {
		_, rest, _ := strings.Cut(runbook, "\n## "+heading+"\n")
		sections[severity], _, _ = strings.Cut(rest, "\n## ")
	}
	for _, rule := range rules {
		if !fires[rule.Alert] || !quiet[rule.Alert] {
			t.Errorf("%s needs a firing and a quiet case in rules_test.yml", rule.Alert)
		}
		if severity := rule.Labels["severity"]; !strings.Contains(sections[severity], "\n### "+rule.Alert+"\n") {
			t.Errorf("the runbook has no entry for %s under its severity, %q", rule.Alert, severity)
		}
		if want := "docs/monitoring.md#" + strings.ToLower(rule.Alert); rule.Annotations["runbook"] != want {
			t.Errorf("%s does not link to %s", rule.Alert, want)
		}
	}
	if entries := strings.Count(runbook, "\n### Gatepost"); entries != len(rules) {
		t.Errorf("the runbook has %d entries for %d alerts", entries, len(rules))
	}
}
