package override_test

import "strings"

const (
	formType      = "application/x-www-form-urlencoded"
	jsonType      = "application/json"
	multipartType = "multipart/form-data; boundary=B"

	disposition = "Content-Disposition: form-data; "
	methodName  = disposition + `name="_method"`
	fileName    = disposition + `name="file"; filename="a.txt"`
	last        = "--B--\r\n"
)

// request is the part of a POST that the scanner sees.
type request struct {
	contentType string // A newline separates several headers, and "none" means that there is no header.
	body        string
}

func (r request) types() []string {
	if r.contentType == "none" {
		return nil
	}
	return strings.Split(r.contentType, "\n")
}

type testCase struct {
	request
	want string
}

func typed(contentType, body, want string) testCase {
	return testCase{request{contentType, body}, want}
}

func form(body, want string) testCase   { return typed(formType, body, want) }
func object(body, want string) testCase { return typed(jsonType, body, want) }
func parts(body, want string) testCase  { return typed(multipartType, body, want) }

func part(headers, content string) string {
	return "--B\r\n" + headers + "\r\n\r\n" + content + "\r\n"
}

// headed is a body with one part, whose content is DELETE.
func headed(headers, want string) testCase { return parts(part(headers, "DELETE")+last, want) }

func deleteWith(boundary string) string {
	return strings.ReplaceAll(part(methodName, "DELETE")+last, "--B", "--"+boundary)
}

// cases are checked against the scanner, seed the fuzzer, and are sent to the
// real frameworks.
var cases = []testCase{
	// Content types choose the formats.
	typed("none", "_method=DELETE", "DELETE"),
	typed("", "_method=DELETE", "DELETE"),
	typed("text/plain", "_method=DELETE", ""),
	typed("Application/X-WWW-Form-Urlencoded; charset=utf-8", "_method=DELETE", "DELETE"),
	typed(formType+" x", "_method=DELETE", "DELETE"),
	typed(formType+",text/plain", "_method=DELETE", "DELETE"),
	typed(formType+"\ntext/plain", "_method=DELETE", "DELETE"),
	typed("text/plain\n"+formType, "_method=DELETE", "DELETE"),
	typed("application/vnd.api+json", `{"_method":"DELETE"}`, "DELETE"),
	typed("text/plain; x=/json", `{"_method":"DELETE"}`, "DELETE"),
	typed("text/plain\n"+jsonType, `{"_method":"DELETE"}`, "DELETE"),
	typed(formType+"; x=/json", `{"_method":"PUT","a":"&_method=DELETE&"}`, "PUT DELETE"),
	typed("multipart/form-data", "_method=DELETE", "DELETE"),
	typed("multipart/mixed; boundary=", "_method=DELETE", "DELETE"),
	typed(`multipart/related; boundary=""`, "_method=DELETE", "DELETE"),
	typed("multipart/mixed; boundary=B", deleteWith("B"), "DELETE"),
	typed("Multipart/Related; BOUNDARY=B", deleteWith("B"), "DELETE"),
	typed("multipart/alternative; boundary=B", deleteWith("B"), ""),
	typed(`multipart/form-data; boundary="a,b"`, deleteWith("a,b"), "DELETE"),
	typed(`multipart/form-data; boundary="a,b"`, deleteWith("a"), "DELETE"),
	typed("multipart/form-data; boundary=X; boundary=Y", deleteWith("X"), "DELETE"),
	typed("multipart/form-data; boundary=X; boundary=Y", deleteWith("Y"), "DELETE"),
	typed("multipart/form-data; BOUNDARY=X; boundaryless; z=Y", deleteWith("Y"), "DELETE"),
	typed("multipart/form-data; boundary =X", deleteWith("X"), "DELETE"),
	typed("multipart/form-data; boundary=", deleteWith(""), "DELETE"),
	typed("multipart/form-data; boundary=---", "-"+deleteWith("---"), "DELETE"),
	typed("multipart/form-data\ntext/plain; boundary=X", deleteWith("X"), "DELETE"),
	typed("multipart/form-data; boundary=\"X\nY\"", deleteWith("X, Y"), "DELETE"),
	typed("multipart/form-data; boundary=1;boundary=2;boundary=3;boundary=4;boundary=5", "", "all"),
	typed("multipart/form-data; boundary="+strings.Repeat("x", 300), "", "all"),

	// Ordinary forms ask for nothing.
	form("", ""),
	form("shipping_method=post&method=DELETE&_methods=DELETE&_METHOD=DELETE", ""),
	form("note=_method=DELETE&text=a%26_method%3DDELETE", ""),
	form("issue[_method]=DELETE&issue%5B_method%5D=DELETE", ""),
	form("_method[]=DELETE", ""),
	form("_method[a]=DELETE&[method=DELETE&+method=DELETE", ""),
	form("_method=&_method&DELETE", ""),
	form("_method%3DDELETE&_method%=DELETE&%255Fmethod=DELETE", ""),

	// Forms spell the name and the value in many ways.
	form("_method=put", "PUT"),
	form("a=1&_method=Delete&b=2", "DELETE"),
	form("_method=GET&_method=PATCH&_method=HEAD", "GET HEAD PATCH"),
	form("_method=PURGE", "*"),
	form("%5f%6Dethod=%44ELET%65", "DELETE"),
	form(".method=DELETE", "DELETE"),
	form("+%20 _method=DELETE", "DELETE"),
	form("a=1&  _method=DELETE", "DELETE"),
	form("_method%00junk=DELETE", "DELETE"),
	form("_method\x00%=DELETE", "DELETE"),
	form("_method%00;x=DELETE", "all"),
	form("[_method]=DELETE", "DELETE"),
	form("][_method]]=DELETE", "DELETE"),
	form("a=1;_method=DELETE", "DELETE"),
	form("a=%&_method=DELETE", "DELETE"),
	form("_method=DELETE\x00", "DELETE *"),
	form("_method=DELETEX", "DELETE *"),
	form("_method=opt%C4%B1ons", "all"),
	form("_method="+strings.Repeat("A", 33), "all"),
	form(strings.Repeat("+", 9000)+"_method=DELETE", "DELETE"),

	// Only a top-level key with a string counts in JSON.
	object(`{"shipping_method":"post","_methods":"DELETE","_metho":"DELETE","":"x"}`, ""),
	object(`{"a":{"_method":"DELETE"},"b":[{"_method":"DELETE"}]}`, ""),
	object(`[{"_method":"DELETE"}]`, ""),
	object(`{"a":"_method","b":"DELETE","c":"_method=DELETE"}`, ""),
	object(`{"a":"\",\"_method\":\"DELETE"}`, ""),
	object(`{"_method":"","_method":null,"_method":7,"_method":["DELETE"]}`, ""),
	object(`{"_method":{"_method":"DELETE"}}`, ""),
	object(`{"_method":"put"}`, "PUT"),
	object(" \r\n\t{ \"_method\" \n:\t \"DELETE\" } ", "DELETE"),
	object(`{"\u005f\u006Dethod":"\u0044ELETE"}`, "DELETE"),
	object(`{"\u015fmethod":"DELETE"}`, ""),
	object(`{"a":"\\","_b":"}\"","c":[[{}],"]"],"_method":"DELETE"}`, "DELETE"),
	object(`{"_method":[],"_method":"PUT","_method":"DELETE"}`, "PUT DELETE"),
	object(`{"_method":"DELETE"}, which is valid if cut short`, "DELETE"),
	object(`{"_method":"po\u017ft"}`, "all"),

	// Ordinary multipart bodies ask for nothing.
	parts(part(fileName, "_method=DELETE\r\n"+methodName+"\r\n\r\nDELETE")+last, ""),
	parts(part(fileName, deleteWith("inner"))+last, ""),
	parts(part(methodName, "")+last, ""),
	parts("--B\n"+fileName+"\n\n"+strings.Repeat("text\x00", 3000)+"\n--B--\n", ""),
	parts("--B\r\n\r\n"+strings.Repeat("text ", 3000)+"\r\n"+last, ""),
	headed(disposition+`name="shipping_method"`, ""),
	headed(disposition+`name="issue[_method]"`, ""),
	headed(disposition+`name="_method[]"`, ""),
	headed(disposition+`name=_methods`, ""),
	headed(disposition+`name="file"; filename="_method"`, ""),
	headed("Content-Type: _method", ""),

	// Parts are named in many ways.
	headed(methodName, "DELETE"),
	headed("content-disposition:form-data;NAME=_method", "DELETE"),
	headed("Content-Disposition: name=_method", "DELETE"),
	headed(disposition+`name='_method'`, "DELETE"),
	headed(disposition+`name== " .method"`, "DELETE"),
	headed(disposition+`name="_method`, "DELETE"),
	headed(disposition+`name=_method junk`, "DELETE"),
	headed(disposition+`name=_method[]`, "DELETE"),
	headed(disposition+`name="[_method]"`, "DELETE"),
	headed(disposition+`name="\_me\thod"`, "DELETE"),
	headed(disposition+`name="_metho\d and no closing quote`, "DELETE"),
	headed(disposition+`name="a"; name="_method"`, "DELETE"),
	headed(disposition+`name="a; name=_method; b"`, "DELETE"),
	headed(disposition+"\r\n\tname=\"_method\"", "DELETE"),
	headed(disposition+"na\r\nme=\"_me\r\nthod\"", "DELETE"),
	headed(disposition+"name=\"_me\x00junk:\r\nthod\"", "DELETE"),
	headed(disposition+"name=\"_me\x1b(Bthod\"\r\nContent-Type: text/plain; charset=iso-2022-jp", "DELETE"),
	headed(disposition+"name=a\r\n"+methodName, "DELETE"),
	headed("X-"+methodName, "DELETE"),
	headed("Content-ID: _method", "DELETE"),
	headed("content-id:\r\n [_method]", "DELETE"),
	headed(methodName+`; filename=""`, "DELETE"),
	headed(methodName+`; filename*=utf-8''a`, "DELETE"),
	headed(strings.Repeat("X: y\r\n", 40)+fileName, "all"),
	headed("X: "+strings.Repeat("x", 5117)+methodName, "all"),

	// Parts are framed in many ways.
	parts(part(fileName, "text")+part(methodName, "put")+last, "PUT"),
	parts(part(methodName, "PUT")+part(methodName, "DELETE")+last, "PUT DELETE"),
	parts("preamble\r\n"+deleteWith("B"), "DELETE"),
	parts(part(fileName, "text")+last+deleteWith("B"), "DELETE"),
	parts("--B--\r\n"+methodName+"\r\n\r\nDELETE\r\n"+last, "DELETE"),
	parts("--B\r\n"+methodName+"\r\n\r\nDELETE", "DELETE"),
	parts("--B\r\n"+methodName+"\r\nDELETE", "DELETE"),
	parts("--B\r\n"+methodName+"\r\nX: y\r\nPURGE", "*"),
	parts(part(methodName+"\r\nDELETE: if the body is cut short", "PUT")+last, "PUT DELETE"),
	parts(part(methodName+"\r\nContent-Type: text/plain; charset=utf-8\r\nContent-Length: 3", "put")+last, "PUT"),
	parts("--B\r\n"+methodName+"\r\n\r\nDELETE"+last, "DELETE"),
	parts("--B\n"+methodName+"\n\nDELETE\n--B--\n", "DELETE"),
	parts("--B\r\n"+methodName+"\n\nPUT\n--B\r\nX: y\r\n\r\nDELETE\r\n"+last, "PUT DELETE"),
	parts("--B\x00junk\r\n"+methodName+"\r\n\x00junk\r\nDELETE\r\n"+last, "DELETE"),
	parts(" --B \r\n"+methodName+"\r\n\r\nDELETE\r\n"+last, "DELETE"),
	parts("--B\r\n\r\n"+methodName+"\r\n\r\nDELETE\r\n"+last, "DELETE"),
	parts(strings.Repeat("x", 5120)+deleteWith("B"), "DELETE"),
	parts(part(methodName+"\r\nContent-Type: text/plain; charset=iso-8859-9", "opt\xfdons")+last, "all"),
	parts(part(methodName+"\r\nContent-Type: text/plain; charset=iso-2022-jp", "DEL\x1b(BETE")+last, "all"),
}
