//go:build linux

package main

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/xml"
	"fmt"
	"io"
	"log"
	"net/url"
	"time"
)

const (
	roundTrip = 2 * time.Millisecond
	// partBytes is the AWS CLI's default.
	partBytes = 8 << 20
)

// distantMembers times one GET of a multipart object, with and without a delay between the members.
func (b *bench) distantMembers(ctx context.Context) ([]measure, error) {
	network, err := delayedNetwork(narrow.Members)
	if err != nil {
		return nil, err
	}
	r, err := b.openScratch(ctx, "scratch", narrow, network)
	if err != nil {
		return nil, err
	}
	defer r.close()
	s, err := r.store(ctx)
	if err != nil {
		return nil, err
	}
	parts := b.scaled(128)
	if err := s.putParts(ctx, key(0), parts); err != nil {
		return nil, err
	}
	speed := measure{Name: fmt.Sprintf("One GET of %d parts of %s, with %s round trips", parts, sizeName(partBytes), roundTrip), Unit: "MB/s", Against: "no delay", AtLeast: 0.8}
	trips := measure{Name: "That round trip, as measured", Unit: "ms", Against: "no delay"}
	for range b.repeats {
		var speeds, times [2]float64
		for i, delay := range []time.Duration{roundTrip, 0} {
			network.delay.oneWay.Store(int64(delay / 2))
			if times[i], err = network.roundTrip(ctx, 0, 1); err != nil {
				return nil, err
			}
			started := time.Now()
			if err := s.verifyParts(ctx, key(0), parts); err != nil {
				return nil, err
			}
			speeds[i] = float64(parts) * partBytes / 1e6 / time.Since(started).Seconds()
			log.Printf("round trips of %.2f ms: %.0f MB/s", times[i], speeds[i])
		}
		speed.add(speeds[0], speeds[1])
		trips.add(times[0], times[1])
	}
	return []measure{speed, trips}, nil
}

// roundTrip returns the milliseconds of a TCP handshake between two members.
func (n *network) roundTrip(ctx context.Context, from, to int) (float64, error) {
	return medianLatency(20, func(int) error {
		conn, err := n.of(from).dial(ctx, "tcp", n.s3Address(to))
		if err != nil {
			return err
		}
		return conn.Close()
	})
}

func (s *store) putParts(ctx context.Context, key string, parts int) error {
	var upload struct {
		ID string `xml:"UploadId"`
	}
	err := s.post(ctx, "/"+key+"?uploads", nil, func(body io.Reader) error { return xml.NewDecoder(body).Decode(&upload) })
	if err != nil {
		return err
	}
	path, list := key+"?uploadId="+url.QueryEscape(upload.ID), []byte("<CompleteMultipartUpload>")
	for number := 1; number <= parts; number++ {
		part := content(number, partBytes)
		if err := s.put(ctx, number, fmt.Sprint(path, "&partNumber=", number), bytes.NewReader(part), partBytes); err != nil {
			return err
		}
		list = fmt.Appendf(list, "<Part><PartNumber>%d</PartNumber><ETag>%x</ETag></Part>", number, md5.Sum(part))
	}
	return s.post(ctx, "/"+path, append(list, "</CompleteMultipartUpload>"...), drain)
}

func (s *store) verifyParts(ctx context.Context, key string, parts int) error {
	return s.get(ctx, 0, "/"+key, func(body io.Reader) error {
		for number := 1; number < parts; number++ {
			if err := compare(io.LimitReader(body, partBytes), content(number, partBytes)); err != nil {
				return err
			}
		}
		return compare(body, content(parts, partBytes))
	})
}
