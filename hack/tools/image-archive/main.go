// Command image-archive packs static programs into an image archive that Docker, Podman, kind and
// containerd load. It needs no daemon and no registry, and equal programs give an equal archive.
package main

import (
	"archive/tar"
	"bytes"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/google/go-containerregistry/pkg/name"
	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
)

// runtime is the Dockerfile's stage of that name.
var runtime = v1.Config{User: "65532:65532", Entrypoint: []string{"/ringstore"}}

func main() {
	tag := flag.String("tag", "", "name of the image")
	arch := flag.String("arch", "", "architecture of the programs, such as arm64")
	output := flag.String("output", "", "archive to write")
	flag.Parse()
	if err := write(*output, *tag, *arch, flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "image-archive:", err)
		os.Exit(1)
	}
}

func write(output, tag, arch string, programs []string) error {
	reference, err := name.NewTag(tag)
	if err != nil {
		return err
	}
	files, err := pack(programs)
	if err != nil {
		return err
	}
	layer, err := tarball.LayerFromOpener(func() (io.ReadCloser, error) {
		return io.NopCloser(bytes.NewReader(files)), nil
	}, tarball.WithCompressedCaching)
	if err != nil {
		return err
	}
	image, err := mutate.ConfigFile(empty.Image, &v1.ConfigFile{OS: "linux", Architecture: arch, Config: runtime, RootFS: v1.RootFS{Type: "layers"}})
	if err != nil {
		return err
	}
	if image, err = mutate.AppendLayers(image, layer); err != nil {
		return err
	}
	return tarball.WriteToFile(output, reference, image)
}

// pack returns a tar file with the programs at its root.
func pack(programs []string) ([]byte, error) {
	var files bytes.Buffer
	archive := tar.NewWriter(&files)
	for _, path := range programs {
		program, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		if err := archive.WriteHeader(&tar.Header{Name: filepath.Base(path), Mode: 0o755, Size: int64(len(program))}); err != nil {
			return nil, err
		}
		if _, err := archive.Write(program); err != nil {
			return nil, err
		}
	}
	err := archive.Close()
	return files.Bytes(), err
}
