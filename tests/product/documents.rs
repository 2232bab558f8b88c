//! The manual is true to the program.

use std::path::Path;

use crate::manual::{self, Page};

#[test]
#[cfg(unix)]
fn the_commands_that_need_no_other_program_run() {
    let mut count = 0;
    for Page(name, mut commands) in manual::pages() {
        commands.retain(|command| !manual::needs_more_than_rust(command));
        if !commands.is_empty() {
            manual::run(&manual::folder(), &name, &commands);
        }
        count += commands.len();
    }
    println!("{count} commands");
    assert!(count > 40);
}

#[test]
fn links_lead_to_files_and_headings_that_exist() {
    for Page(name, _) in manual::pages().into_iter().filter(|page| page.0.ends_with(".md")) {
        let text = std::fs::read_to_string(&name).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.starts_with("http")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { name.clone().into() } else { Path::new(&name).with_file_name(file) };
            let has_heading = || {
                let anchor_of = |line: &str| line.trim_start_matches(['#', ' ']).to_lowercase().replace('`', "");
                let text = std::fs::read_to_string(&target).unwrap();
                text.lines().any(|line| line.starts_with('#') && anchor_of(line).replace(' ', "-") == anchor)
            };
            assert!(target.exists() && (anchor.is_empty() || has_heading()), "{name}: {link}");
        }
    }
}
