package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
)

// readInput reads a file, or standard input for "-", and names it in any error.
func readInput[T any](cmd *cobra.Command, path string, read func(io.Reader) (T, error)) (result T, err error) {
	if path == "-" {
		return read(cmd.InOrStdin())
	}
	file, err := os.Open(path)
	if err != nil {
		return result, err
	}
	defer file.Close()
	if result, err = read(file); err != nil {
		err = fmt.Errorf("%s: %w", path, err)
	}
	return result, err
}

// withOutput opens --out before anything is done, so that a bad path costs nothing.
func (b *backend) withOutput(cmd *cobra.Command, inputs []string, write func(io.Writer) error) error {
	path := cmd.Flag("out").Value.String()
	if path == "" || path == "-" {
		return write(cmd.OutOrStdout())
	}
	database := b.config.Database.Target
	// SQLite keeps its latest commits beside the file that a link leads to.
	if target, err := filepath.EvalSymlinks(database); err == nil {
		database = target
	}
	if existing, err := os.Stat(path); err == nil {
		for _, input := range append([]string{cmd.Flag("config").Value.String(), database, database + "-wal", database + "-shm"}, inputs...) {
			if info, err := os.Stat(input); err == nil && os.SameFile(existing, info) {
				return fmt.Errorf("--out would overwrite %s, which this command reads", input)
			}
		}
	}
	file, err := os.Create(path)
	if err != nil {
		return fmt.Errorf("--out: %w", err)
	}
	return errors.Join(write(file), file.Close())
}
