package buildinfo

import (
	"runtime"
	"runtime/debug"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
)

func TestModuleVersion(t *testing.T) {
	own := modulePath()
	xcaddy := func(dep debug.Module) debug.BuildInfo {
		return debug.BuildInfo{Main: debug.Module{Path: "caddy", Version: "v9.0.0"}, Deps: []*debug.Module{&dep}}
	}
	for want, info := range map[string]debug.BuildInfo{
		"v1.0.0": {Main: debug.Module{Path: own, Version: "v1.0.0"}},
		"v1.1.0": xcaddy(debug.Module{Path: own, Version: "v1.1.0"}),
		"v1.2.0": xcaddy(debug.Module{Path: own, Version: "v0.0.0", Replace: &debug.Module{Path: "fork", Version: "v1.2.0"}}),
		unknown:  xcaddy(debug.Module{Path: own, Version: "v0.0.0", Replace: &debug.Module{Path: "/src"}}),
	} {
		if got := moduleVersion(&info, own); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	if info, _ := debug.ReadBuildInfo(); info.Main.Path != own {
		t.Errorf("the module is %q, but modulePath gives %q", info.Main.Path, own)
	}
}

func TestCollectorCarriesTheLinkedVersion(t *testing.T) {
	version = "v1.2.3"
	defer func() { version = "" }()
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(Collector("relay"))
	families, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	metric := families[0].GetMetric()[0]
	if families[0].GetName() != "gatepost_build_info" || metric.GetGauge().GetValue() != 1 || len(metric.GetLabel()) != 3 {
		t.Fatalf("got %v", families)
	}
	want := map[string]string{"service": "relay", "version": "v1.2.3", "go_version": runtime.Version()}
	for _, label := range metric.GetLabel() {
		if label.GetValue() != want[label.GetName()] {
			t.Errorf("got the label %v, want %v", label, want)
		}
	}
}
