package openapi

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"gatepost/internal/base/field"
)

// maxResourceBytes leaves room in an ability's name for the longer ending.
const maxResourceBytes = field.MaxName - len(":write")

// filler matches the names that say nothing about an operation: the tag that
// generators give to untagged ones, a prefix such as /api, and versions such as
// v1beta2, 2.0 and 2024-01-01.
var filler = regexp.MustCompile(`^(default|apis?|rest|index|(api[-_]?)?v?[0-9][0-9_-]*((alpha|beta|p|rc|preview)[0-9]*)*)$`)

// abilityOf returns the ability to read, or else to write, a resource.
func abilityOf(resource, method string) string {
	if slices.Contains([]string{"GET", "HEAD", "OPTIONS", "QUERY", "TRACE"}, method) {
		return resource + ":read"
	}
	return resource + ":write"
}

// resourceOfTags returns the first tag that can name a resource, with that name.
func resourceOfTags(tags []scalar) (tag, resource string) {
	for _, tag := range tags {
		if resource := resourceOf(string(tag)); resource != "" {
			return string(tag), resource
		}
	}
	return "", ""
}

// resourceOfPattern names the first meaningful segment of a rule's path, or
// returns "". For /api/v1/issues.* that is "issues".
func resourceOfPattern(pattern string) string {
	for segment := range strings.SplitSeq(pattern, "/") {
		stem := strings.TrimPrefix(unescape(segment), ".")
		if i := strings.IndexAny(stem, ".:*("); i >= 0 {
			stem = stem[:i]
		}
		if resource := resourceOf(stem); resource != "" {
			return resource
		}
	}
	return ""
}

// resourceOf turns "Café Orders" into "cafe-orders". It returns "" for filler,
// for text that is too long, and for text with letters that an ability's name
// cannot hold: dropping those could give unrelated tags the same name.
func resourceOf(text string) string {
	plain := strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFD.String(text))
	words := strings.FieldsFunc(plain, func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) && r != '_' })
	resource := strings.Trim(strings.Join(words, "-"), "-_")
	if !field.Word(resource, "-_", maxResourceBytes) || filler.MatchString(resource) {
		return ""
	}
	return resource
}
