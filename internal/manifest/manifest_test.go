package manifest

import (
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"ringstore.io/ringstore/api/v1alpha1"
)

const (
	plain = `apiVersion: ringstore.io/v1alpha1
kind: RingStore
metadata:
  name: demo
spec:
  members: 4
  alpha: 2
  dataSymbols: 5
  storage: {size: 10Gi}
`
	asJSON = `{"apiVersion": "ringstore.io/v1alpha1", "kind": "RingStore", "metadata": {"name": "demo"},
	"spec": {"members": 4, "alpha": 2, "dataSymbols": 5, "storage": {"size": "10Gi"}}}`
	namespace = "apiVersion: v1\nkind: Namespace\nmetadata: {name: storage}\n"
)

func utf16(t *testing.T, order unicode.Endianness, text string) string {
	t.Helper()
	encoded, err := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

func TestReadsManifestsAsPeopleSaveThem(t *testing.T) {
	want, err := ReadFile("../../config/samples/ringstore.yaml")
	if err != nil {
		t.Fatal(err)
	}
	if spec := want.Spec; spec.Members != 4 || spec.Alpha != 2 || spec.DataSymbols != 5 || spec.ReadPath != v1alpha1.ReadPathRing {
		t.Fatalf("the sample reads as %+v", spec)
	}
	crlf := strings.ReplaceAll(plain, "\n", "\r\n")
	for name, text := range map[string]string{
		"plain":             plain,
		"byte-order mark":   "\ufeff" + plain,
		"CRLF":              "---\r\n" + crlf + "---\r\n",
		"UTF-16LE":          utf16(t, unicode.LittleEndian, crlf),
		"UTF-16BE":          utf16(t, unicode.BigEndian, plain),
		"no last newline":   strings.TrimSpace(plain),
		"several documents": "# α\n---\n" + namespace + "--- # the ring\n" + plain + "---\n# nothing\n",
		"Latin-1 comment":   "# caf\xe9\n" + plain,
		"null field":        plain + "  code:\n  repair:\n  scrub: {interval: null}\n",
		"saved status":      plain + "status: {faultTolerance: 7}\n",
		"JSON":              asJSON,
		"JSON with a mark":  "\ufeff" + asJSON,
		"JSON stream":       `{"apiVersion": "v1", "kind": "Namespace"}` + asJSON,
		"flow YAML":         strings.ReplaceAll(asJSON, `"`, ""),
		"list":              `{"apiVersion": "v1", "kind": "List", "items": [` + asJSON + `]}`,
	} {
		if got, err := Read(strings.NewReader(text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v and error %v, want the sample", name, got, err)
		}
	}
}

func TestReadsTheHold(t *testing.T) {
	if ring, err := Read(strings.NewReader(plain + "  upgrade: {hold: true}\n")); err != nil || !ring.Spec.Upgrade.Hold {
		t.Errorf("got %+v and error %v, want the level held", ring, err)
	}
}

// The rules that the API server shares are tested against one, in test/ring.
func TestNamesWhatIsWrongWithAFile(t *testing.T) {
	for text, want := range map[string]string{
		"":                      "no object has kind RingStore",
		namespace:               "no object has kind RingStore",
		"hello":                 "document 1 is not a Kubernetes object",
		plain + "---\n" + plain: "2 objects have kind RingStore",
		plain + "\tcode: ED\n":  "not valid YAML or JSON",
		plain + "  n: 4\n":      `YAML reads the key "n" as false): use "members"`,
		plain + "  M: 4\n":      `unknown field "spec.M": use "dataSymbols"`,
		strings.Replace(plain, "v1alpha1", "v1", 1):         "use ringstore.io/v1alpha1",
		strings.Replace(plain, "RingStore", "ringstore", 1): `has no kind "ringstore": use RingStore`,
		strings.Replace(plain, "4", `"4"`, 1):               "spec.members: must be of type int32, not string",
	} {
		if _, err := Read(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got error %v, want %q", text, err, want)
		}
	}
}
