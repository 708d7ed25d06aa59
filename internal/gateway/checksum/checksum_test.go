package checksum

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"ringstore.io/ringstore/internal/object"
)

func sum(a *Algorithm, data []byte) object.Checksum {
	h := a.New()
	h.Write(data)
	return a.Of(h)
}

func partOf(a *Algorithm, data []byte) object.Part {
	return object.Part{Size: int64(len(data)), Fingerprint: object.Fingerprint{Checksum: sum(a, data)}}
}

func TestCheckValues(t *testing.T) {
	for name, want := range map[string]string{
		"crc32":               "y/Q5Jg==",
		"CRC32C":              "4waSgw==",
		"CRC64NVME":           "rosUhgp5mIg=",
		"x-amz-checksum-sha1": "98O8HYCOBHMq32eZZczDTKeuNEE=",
		"SHA256":              "FeKw08M4keuw8e9gnsQZQgwg4yDOlMZfvIwzEkSOsiU=",
	} {
		if got := sum(Named(name), []byte("123456789")).Value; got != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
}

func TestJoinedCRCsEqualTheCRCOfAllTheBytes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a := Named(rapid.SampledFrom([]string{"CRC32", "CRC32C", "CRC64NVME"}).Draw(t, "algorithm"))
		var all []byte
		var parts []object.Part
		for range rapid.IntRange(1, 4).Draw(t, "parts") {
			data := slices.Repeat(rapid.SliceOf(rapid.Byte()).Draw(t, "bytes"), rapid.IntRange(1, 5000).Draw(t, "repeats"))
			all, parts = append(all, data...), append(parts, partOf(a, data))
		}
		if got, err := a.Join(FullObject, parts); err != nil || got != sum(a, all) {
			t.Fatalf("got %v and %v, want %v", got, err, sum(a, all))
		}
	})
}

func TestCompositeIsTheChecksumOfChecksums(t *testing.T) {
	a := Named("SHA256")
	got, err := a.Join(Composite, []object.Part{partOf(a, []byte(strings.Repeat("A", 1024)))})
	if want := "Ok6Cs5b96ux6+MWQkJO7UBT5sKPBeXBLwvj/hK89smg=-1"; err != nil || got.Value != want {
		t.Errorf("got %v and %v, want %s", got, err, want)
	}
}

func TestJoinRefusesAPartOfAnotherAlgorithm(t *testing.T) {
	if got, err := Named("CRC32").Join(FullObject, []object.Part{partOf(Named("CRC32C"), []byte("x"))}); err == nil {
		t.Errorf("got %v", got)
	}
}
