// Package buildinfo says which release of Gatepost a program holds.
package buildinfo

import (
	"cmp"
	"reflect"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
)

// version is set for a release with
//
//	-ldflags "-X gatepost/internal/base/buildinfo.version=v1.2.3"
var version string

// unknown is Go's own word for a build without a version.
const unknown = "(devel)"

// Version returns the version given to the linker, or else the one that Go
// recorded for Gatepost's module, which under xcaddy is not the main one.
// It is "(devel)" when there is neither.
func Version() string {
	if version != "" {
		return version
	}
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return unknown
	}
	return moduleVersion(info, modulePath())
}

// modulePath is read from a type so that it survives a fork's renaming.
func modulePath() string {
	type marker struct{}
	return strings.TrimSuffix(reflect.TypeFor[marker]().PkgPath(), "/internal/base/buildinfo")
}

func moduleVersion(info *debug.BuildInfo, path string) string {
	for _, module := range append([]*debug.Module{&info.Main}, info.Deps...) {
		if module.Path != path {
			continue
		}
		if module.Replace != nil { // the required version is then only a placeholder
			module = module.Replace
		}
		return cmp.Or(module.Version, unknown)
	}
	return unknown
}

// Collector returns the metric gatepost_build_info for a service.
func Collector(service string) prometheus.Collector {
	return prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name:        "gatepost_build_info",
		Help:        "Always 1. The labels say which service this is and how it was built.",
		ConstLabels: prometheus.Labels{"service": service, "version": Version(), "go_version": runtime.Version()},
	}, func() float64 { return 1 })
}
