package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

// A worker makes one request and waits for its answer. It returns how many
// records or proofs that was, and 0 when it has nothing left to send.
type worker func() (int, error)

type result struct {
	rate      float64 // a second
	p50, p99  float64 // milliseconds a request
	processor float64 // microseconds that the servers ran for each record or proof
}

// drive is the load generator for every system: each worker sends its next
// request when it has the answer to its last, until the time is up.
// With no limit, all work is finished.
func drive(ctx context.Context, servers []process, workers []worker, limit time.Duration) (result, error) {
	runtime.GC() // so that none of the generator's own falls into the run
	before, err := processorTime(servers)
	if err != nil {
		return result{}, err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	if limit > 0 {
		defer time.AfterFunc(limit, stop).Stop()
	}
	var (
		mu        sync.Mutex
		latencies []time.Duration
		total     int
		failure   error
		wg        sync.WaitGroup
	)
	start := time.Now()
	for _, work := range workers {
		wg.Go(func() {
			for ctx.Err() == nil {
				sent := time.Now()
				n, err := work()
				took := time.Since(sent)
				if err == nil && n == 0 && limit > 0 {
					err = errors.New("the signed records ran out before the time did")
				}
				if err != nil {
					stop()
				}
				mu.Lock()
				total += n
				if n > 0 {
					latencies = append(latencies, took)
				}
				failure = cmp.Or(failure, err)
				mu.Unlock()
				if n == 0 {
					return
				}
			}
		})
	}
	wg.Wait()
	if failure != nil || total == 0 {
		return result{}, cmp.Or(failure, errors.New("nothing was answered"))
	}
	elapsed := time.Since(start)
	after, err := processorTime(servers)
	slices.Sort(latencies)
	return result{
		rate:      float64(total) / elapsed.Seconds(),
		p50:       latencies[len(latencies)/2].Seconds() * 1000,
		p99:       latencies[len(latencies)*99/100].Seconds() * 1000,
		processor: (after - before).Seconds() * 1e6 / float64(total),
	}, err
}

// A conn is one kept-alive HTTP/1.1 connection. It costs far less than an
// http.Client, which matters where the generator shares the server's cores.
type conn struct {
	net.Conn
	reader  *bufio.Reader
	headers string
	out     []byte
	in      bytes.Buffer
}

func dial(ctx context.Context, url, token string) (*conn, error) {
	host := strings.TrimPrefix(url, "http://")
	c, err := new(net.Dialer).DialContext(ctx, "tcp", host)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, func() { _ = c.Close() }) // it was only used for requests that have been answered
	return &conn{Conn: c, reader: bufio.NewReader(c), headers: " HTTP/1.1\r\nHost: " + host + "\r\nAuthorization: Bearer " + token}, nil
}

// do returns a body that is good until the next call. Any status but 200 is an error.
func (c *conn) do(request string, lines [][]byte) ([]byte, error) {
	length := 0
	for _, line := range lines {
		length += len(line) + 1
	}
	c.out = append(append(append(c.out[:0], request...), c.headers...), "\r\nContent-Length: "...)
	c.out = append(strconv.AppendInt(c.out, int64(length), 10), "\r\n\r\n"...)
	for _, line := range lines {
		c.out = append(append(c.out, line...), '\n')
	}
	if err := c.SetDeadline(time.Now().Add(time.Minute)); err != nil {
		return nil, err
	}
	if _, err := c.Write(c.out); err != nil {
		return nil, err
	}
	resp, err := http.ReadResponse(c.reader, nil)
	if err != nil {
		return nil, err
	}
	defer resp.Body.Close()
	c.in.Reset()
	_, err = c.in.ReadFrom(resp.Body)
	if err == nil && resp.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s: %.300s", request, resp.Status, c.in.Bytes())
	}
	return c.in.Bytes(), err
}

// once makes one request, on a connection of its own.
func once(ctx context.Context, url, token, request string, lines [][]byte) ([]byte, error) {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	c, err := dial(ctx, url, token)
	if err != nil {
		return nil, err
	}
	return c.do(request, lines)
}

// A target is a system that speaks HTTP.
type target struct {
	urls    []string // The workers are spread over them.
	token   string
	servers []process
}

// overHTTP runs n workers, each with a connection of its own.
func overHTTP(ctx context.Context, t target, n int, limit time.Duration, newWorker func(i int, c *conn) worker) (result, error) {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	workers := make([]worker, n)
	for i := range workers {
		c, err := dial(ctx, t.urls[i%len(t.urls)], t.token)
		if err != nil {
			return result{}, err
		}
		workers[i] = newWorker(i, c)
	}
	return drive(ctx, t.servers, workers, limit)
}
