package deploy

import (
	"errors"
	"io"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"gatepost/internal/testenv"
)

var roles = []string{"gateway", "relay", "admin"}

// service is how one of the shipped files starts a program.
type service struct {
	command   []string
	variables []string
	ports     []string
	// alive must answer while Redis is down, and ready once it is up. Each is
	// a port and a path, as in "9464/readyz".
	alive, ready []string
	stopSeconds  int
}

// documents decodes a YAML file, refusing repeated keys and wrong types.
func documents[T any](t *testing.T, path string) (all []T) {
	t.Helper()
	decoder := yaml.NewDecoder(strings.NewReader(testenv.ReadFile(t, path)))
	for {
		var document T
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return all
		} else if err != nil {
			t.Fatalf("%s: %v", path, err)
		}
		all = append(all, document)
	}
}

// matches returns the first group of each match, where ^ and $ match at lines.
func matches(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile("(?m)"+pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

func seconds(duration string) int {
	n, _ := strconv.Atoi(strings.TrimSuffix(duration, "s")) // Zero fails the test.
	return n
}

type composeService struct {
	Command, Ports, Volumes []string
	EnvFile                 []string `yaml:"env_file"`
	Environment             map[string]string
	Healthcheck             struct{ Test []string }
	StopGracePeriod         string `yaml:"stop_grace_period"`
}

func composeServices(t *testing.T) map[string]composeService {
	return documents[struct{ Services map[string]composeService }](t, "compose.yaml")[0].Services
}

func fromCompose(t *testing.T, role string) service {
	c := composeServices(t)[role]
	if !slices.Equal(c.EnvFile, []string{"secrets/" + role + ".env"}) {
		t.Errorf("it gets the secrets %q", c.EnvFile)
	}
	return service{
		command: c.Command, variables: slices.Collect(maps.Keys(c.Environment)), stopSeconds: seconds(c.StopGracePeriod),
		ports: matches(`:(\d+)$`, strings.Join(c.Ports, "\n")),
		ready: matches(`http://127\.0\.0\.1:(\S+)`, strings.Join(c.Healthcheck.Test, " ")),
	}
}

type probe struct {
	Get struct{ Path, Port string } `yaml:"httpGet"`
}

type podSpec struct {
	Grace      int `yaml:"terminationGracePeriodSeconds"`
	Containers []struct {
		Command []string
		Env     []struct{ Name string }
		Ports   []struct {
			Name   string
			Number string `yaml:"containerPort"`
		}
		Liveness  probe `yaml:"livenessProbe"`
		Readiness probe `yaml:"readinessProbe"`
	}
}

func fromKubernetes(t *testing.T, role string) service {
	type workload struct {
		Spec struct{ Template struct{ Spec podSpec } }
	}
	pod := documents[workload](t, filepath.Join("kubernetes", role+".yaml"))[0].Spec.Template.Spec
	c, numbers := pod.Containers[0], map[string]string{}
	s := service{command: c.Command, stopSeconds: pod.Grace}
	for _, port := range c.Ports {
		numbers[port.Name], s.ports = port.Number, append(s.ports, port.Number)
	}
	for _, variable := range c.Env {
		s.variables = append(s.variables, variable.Name)
	}
	s.alive = []string{numbers[c.Liveness.Get.Port] + c.Liveness.Get.Path}
	s.ready = []string{numbers[c.Readiness.Get.Port] + c.Readiness.Get.Path}
	if role == "gateway" {
		s.alive = append(s.alive, s.ready...)
	}
	return s
}

func unitFile(role string) string { return filepath.Join("systemd", "gatepost-"+role+".service") }

func fromSystemd(t *testing.T, role string) service {
	unit := testenv.ReadFile(t, unitFile(role))
	return service{
		command:     strings.Fields(matches(`^ExecStart=/usr/local/bin/(.*)`, unit)[0]),
		stopSeconds: seconds(matches(`^TimeoutStopSec=(.*)`, unit)[0]),
	}
}
