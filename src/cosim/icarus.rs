//! Icarus Verilog, and the temporary folder with the wrappers through which a command calls it.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, SystemTime};

use involute_base::diagnostic::{Diagnostic, Result};
use involute_formats::source::Source;
use involute_vpi::request::{FILTER_VARIABLE, SOCKET_VARIABLE};
use tempfile::TempDir;

/// Where cocotb's makefiles look for Icarus before they try PATH.
const FOLDER_VARIABLE: &str = "ICARUS_BIN_DIR";

/// The first that lets the compiler load a VPI module.
const OLDEST_VERSION: u32 = 11;

/// The compiled bench is of no use after this session, so it is dated back, and a build tool compiles it again.
const IVERILOG: &str = r#"output=a.out previous=
for word; do
    case $previous$word in -o?*) output=$previous$word output=${output#-o} ;; esac
    if [ "$word" = -o ]; then previous=-o; else previous=; fi
done
"$iverilog" -BP"$folder" -L "$folder" -m involute "$@" || exit
if [ -f "$output" ] && grep -qF "$folder" "$output"; then TZ=UTC0 touch -t 198001010000 "$output"; fi
"#;

/// The time that it gives the file.
const DATED_BACK: Duration = Duration::from_secs(315_532_800);

/// Without -n, Ctrl-C would open a prompt.
const VVP: &str = r#"exec "$vvp" -n -M "$folder" -m involute "$@"
"#;

/// The compiler also calls its preprocessor for each file of a library, with no list of files. `vvp` only hosts the
/// module, which passes the text on.
const IVLPP: &str = r#"case " $*" in *" -f"*) ;; *) exec "$ivlpp" "$@" ;; esac
"$ivlpp" "$@" > "$folder/text.$$" || exit
exec env "$filter=1" "$vvp" -M "$folder" -m involute /dev/null < "$folder/text.$$"
"#;

pub(super) struct Icarus {
    folder: TempDir,
    listener: UnixListener,
    preprocessor: PathBuf,
    /// Each readable copy of a source, and the file that it stands for.
    copies: Vec<(PathBuf, PathBuf)>,
}

impl Icarus {
    pub(super) fn wrap() -> Result<Self> {
        let [iverilog, vvp] = ["iverilog", "vvp"].map(find);
        let (iverilog, vvp) = iverilog.zip(vvp).ok_or_else(|| {
            Diagnostic::new("a bench needs Icarus Verilog, but `iverilog` and `vvp` are not both on PATH")
                .with_remedy("install it, as with `apt install iverilog`")
        })?;
        let preprocessor = preprocessor_of(&iverilog)?;
        Self::make_folder([&iverilog, &vvp], preprocessor).map_err(|error| {
            Diagnostic::new(format!("cannot make the files for Icarus in {}: {error}", std::env::temp_dir().display()))
                .with_remedy("set TMPDIR to a writable folder with a short path")
        })
    }

    fn make_folder([iverilog, vvp]: [&Path; 2], preprocessor: PathBuf) -> io::Result<Self> {
        let private = std::fs::Permissions::from_mode(0o700);
        let folder = tempfile::Builder::new().prefix("involute-").permissions(private).tempdir()?;
        let (path, socket) = (folder.path(), folder.path().join("socket"));
        let variables = [
            ("folder", path),
            ("iverilog", iverilog),
            ("vvp", vvp),
            ("ivlpp", &preprocessor),
            ("filter", Path::new(FILTER_VARIABLE)),
            (SOCKET_VARIABLE, &socket),
        ];
        let quoted = |value: &Path| value.to_string_lossy().replace('\'', r"'\''");
        let settings = variables.map(|(name, value)| format!("{name}='{}'\n", quoted(value))).concat();
        for (name, script) in [("iverilog", IVERILOG), ("vvp", VVP), ("ivlpp", IVLPP)] {
            let mut file = File::options().write(true).create_new(true).mode(0o700).open(path.join(name))?;
            write!(file, "#!/bin/sh\n{settings}export {SOCKET_VARIABLE}\n{script}")?;
        }
        std::fs::write(path.join("involute.vpi"), involute_vpi::MODULE)?;
        let listener = UnixListener::bind(socket)?;
        listener.set_nonblocking(true)?;
        Ok(Self { folder, listener, preprocessor, copies: Vec::new() })
    }

    /// A file in the folder.
    pub(super) fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(name)
    }

    /// A command for which Icarus is the wrappers.
    pub(super) fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let (mut command, mut search_path) = (Command::new(program), self.folder.path().as_os_str().to_owned());
        search_path.extend([":".into(), std::env::var_os("PATH").unwrap_or_default()]);
        command.env("PATH", search_path).env(FOLDER_VARIABLE, self.folder.path());
        command.env(SOCKET_VARIABLE, self.path("socket"));
        command
    }

    pub(super) fn next_caller(&self) -> Option<UnixStream> {
        self.listener.accept().ok().map(|(socket, _)| socket).filter(|socket| socket.set_nonblocking(false).is_ok())
    }

    /// A name that no other session has.
    pub(super) fn unique_name(&self, number: usize) -> String {
        format!("{}-{number}", self.folder.path().file_name().unwrap_or_default().display())
    }

    /// The name of a file that does not exist. An earlier bench that has mapped it keeps its own.
    pub(super) fn new_mailbox(&self) -> PathBuf {
        let path = self.path("mailbox");
        let _ = std::fs::remove_file(&path);
        path
    }

    pub(super) fn has_compiled(&self, program: &Path) -> bool {
        program
            .metadata()
            .and_then(|file| file.modified())
            .is_ok_and(|time| time == SystemTime::UNIX_EPOCH + DATED_BACK)
    }

    /// A file that Icarus can read, with the text of `path`. It knows neither gzip nor byte-order marks.
    pub(super) fn readable(&mut self, path: &Path) -> Result<PathBuf> {
        let source = Source::read(path)?;
        if path.is_file() && std::fs::read(path).is_ok_and(|bytes| bytes == source.text.as_bytes()) {
            return Ok(path.to_owned());
        }
        let copy = self.path(format!("copy-{}.v", self.copies.len()));
        std::fs::write(&copy, source.text.as_bytes()).map_err(|error| Diagnostic::io("write", &copy, &error))?;
        self.copies.push((copy.clone(), path.to_owned()));
        Ok(copy)
    }

    /// Puts the names of the user's files in place of those of their copies.
    pub(super) fn with_original_names(&self, text: String) -> String {
        let name = |path: &Path| path.display().to_string();
        self.copies.iter().fold(text, |text, (copy, original)| text.replace(&name(copy), &name(original)))
    }

    /// The preprocessor's output. Each byte is one character, so that [`bytes`] gives any encoding back.
    pub(super) fn source(&self, text: &[u8]) -> Source {
        Source::new("the bench", self.with_original_names(text.iter().copied().map(char::from).collect()))
    }

    /// A file of the netlist, as the compiler would get it.
    pub(super) fn preprocessed(&mut self, path: &Path) -> Result<Source> {
        let folder = path.parent().filter(|folder| folder.is_dir()).unwrap_or(Path::new("."));
        let (file, settings) = (self.readable(path)?, self.path("settings"));
        let output = std::fs::write(&settings, format!("I:{}\n", folder.display()))
            .and_then(|()| Command::new(&self.preprocessor).args(["-L", "-F"]).arg(settings).arg(file).output())
            .map_err(|error| Diagnostic::io("run", &self.preprocessor, &error))?;
        let complaint = self.with_original_names(String::from_utf8_lossy(&output.stderr).into());
        match output.status.success() {
            true => Ok(self.source(&output.stdout)),
            false => Err(Diagnostic::new(format!("Icarus cannot read this file: {}", complaint.trim())).in_file(path)),
        }
    }
}

/// The inverse of [`Icarus::source`].
pub(super) fn bytes(text: &str) -> impl Iterator<Item = u8> {
    text.chars().map(|character| u8::try_from(character).unwrap_or(b'?'))
}

/// Makes a build tool compile a bench again. The date is not that of the benches which a wrapper has compiled.
pub(super) fn mark_outdated(program: &Path) -> io::Result<()> {
    File::open(program)?.set_modified(SystemTime::UNIX_EPOCH + DATED_BACK / 2)
}

fn find(program: &str) -> Option<PathBuf> {
    let search_path = std::env::var_os("PATH").unwrap_or_default();
    let folders =
        std::env::var_os(FOLDER_VARIABLE).map(PathBuf::from).into_iter().chain(std::env::split_paths(&search_path));
    let is_program =
        |path: &PathBuf| path.metadata().is_ok_and(|it| it.is_file() && it.permissions().mode() & 0o111 != 0);
    std::path::absolute(folders.map(|folder| folder.join(program)).find(is_program)?).ok()
}

/// Asks the driver, which prints its version and the commands that it runs.
fn preprocessor_of(iverilog: &Path) -> Result<PathBuf> {
    let output =
        Command::new(iverilog).args(["-v", "-E", "-o", "/dev/null", "/dev/null"]).stdin(Stdio::null()).output();
    let text = output.map_err(|error| Diagnostic::io("run", iverilog, &error))?.stdout;
    let text = String::from_utf8_lossy(&text);
    let after = |start: &str| Some(text.split_once(start)?.1);
    let version = after("Icarus Verilog version ").and_then(|rest| rest.split('.').next()?.parse::<u32>().ok());
    let folder = after("\npreprocess: ").and_then(|rest| rest.split_once("ivlpp "));
    match folder.filter(|_| version.is_some_and(|version| version >= OLDEST_VERSION)) {
        Some((folder, _)) => Ok(Path::new(folder).join("ivlpp")),
        None => Err(Diagnostic::new(format!("this is not Icarus Verilog {OLDEST_VERSION} or later")).in_file(iverilog)),
    }
}
