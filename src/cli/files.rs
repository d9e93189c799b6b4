//! Reads the source and the program's input, and writes the output file.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

use mxc_frontend::limits::MAX_SOURCE_BYTES;

use super::input::Normalized;

/// How `-` reaches us, since argh would take it for an option. No file has this name.
pub const STANDARD_STREAM: &str = "\0";

/// The name and the bytes of a source or a bytecode file. Reading stops one byte past the limit on its size.
pub fn read_program(path: Option<&Path>) -> Result<(String, Vec<u8>), String> {
    let (name, mut reader): (String, Box<dyn Read>) = match path {
        None if io::stdin().is_terminal() => {
            return Err("no file given\nRun `mxc --help` for the options.".to_owned());
        }
        Some(path) if path != STANDARD_STREAM => {
            (path.display().to_string(), Box::new(open(path)?))
        }
        _ => ("<stdin>".to_owned(), Box::new(io::stdin())),
    };
    let mut bytes = Vec::new();
    let mut read_past = |limit: usize, bytes: &mut Vec<u8>| {
        let wanted = (limit + 1 - bytes.len()) as u64;
        reader
            .by_ref()
            .take(wanted)
            .read_to_end(bytes)
            .map_err(|error| format!("cannot read {name}: {error}"))
    };
    let length = read_past(MAX_SOURCE_BYTES, &mut bytes)?;
    if length > MAX_SOURCE_BYTES && bytes.starts_with(mxc_vm::MAGIC) {
        read_past(mxc_vm::MAX_FILE_BYTES, &mut bytes)?;
    }
    Ok((name, bytes))
}

/// The bytes of a file that may have `limit` of them.
pub fn read_limited(path: &Path, limit: usize) -> Result<Vec<u8>, String> {
    let name = path.display();
    let mut bytes = Vec::new();
    let length = open(path)?
        .take(limit as u64 + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| format!("cannot read {name}: {error}"))?;
    if length > limit {
        return Err(format!(
            "cannot read {name}: it is larger than {} MiB",
            limit >> 20
        ));
    }
    Ok(bytes)
}

pub fn program_input(path: Option<&Path>) -> Result<Box<dyn BufRead>, String> {
    Ok(match path.filter(|&path| path != STANDARD_STREAM) {
        Some(path) => Box::new(Normalized::new(BufReader::new(open(path)?))),
        None => Box::new(Normalized::new(io::stdin().lock())),
    })
}

fn open(path: &Path) -> Result<File, String> {
    let file = if path.is_dir() {
        Err(io::ErrorKind::IsADirectory.into())
    } else {
        File::open(path)
    };
    file.map_err(|error| format!("cannot read {}: {error}", path.display()))
}

/// The file that holds the source, even if that arrives as `< file` on a system that tells.
pub fn source_path(path: Option<&Path>) -> Option<PathBuf> {
    match path.filter(|&path| path != STANDARD_STREAM) {
        Some(path) => Some(path.to_owned()),
        None => fs::canonicalize("/dev/stdin")
            .ok()
            .filter(|path| path.is_file()),
    }
}

/// Whether two paths lead to one file.
pub fn same_file(a: &Path, b: &Path) -> bool {
    a != STANDARD_STREAM && resolve(a).is_some_and(|a| Some(a) == resolve(b))
}

/// The canonical path of a file, which need not exist as long as its folder does.
fn resolve(path: &Path) -> Option<PathBuf> {
    if let Ok(existing) = fs::canonicalize(path) {
        return Some(existing);
    }
    let absolute = std::path::absolute(path).ok()?;
    let folder = fs::canonicalize(absolute.parent()?).ok()?;
    Some(folder.join(path.file_name()?))
}

/// Writes to a file, or to standard output, where a reader that has left is no error.
pub fn write_output(path: Option<&Path>, bytes: &[u8]) -> Result<(), String> {
    // Were the file behind `/dev/stdout` replaced, whoever has it open would not see the output.
    match path.filter(|&path| path != STANDARD_STREAM && path != "/dev/stdout") {
        Some(path) => replace(path, bytes).map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => {
                format!("cannot write {}: its folder does not exist", path.display())
            }
            kind => format!("cannot write {}: {kind}", path.display()),
        }),
        None => match io::stdout()
            .write_all(bytes)
            .and_then(|()| io::stdout().flush())
        {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(format!("cannot write the output: {error}"))
            }
            _ => Ok(()),
        },
    }
}

/// Renames a complete file into place, so that a failure leaves an existing one as it was.
fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let existing = match fs::metadata(path) {
        Ok(existing) if existing.is_file() => existing,
        // There is nothing to lose in a new file, and a device or a pipe must not be replaced.
        _ => return fs::write(path, bytes),
    };
    let path = fs::canonicalize(path)?;
    let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(&path))?;
    file.write_all(bytes)?;
    file.as_file().set_permissions(existing.permissions())?;
    file.persist(&path)?;
    Ok(())
}
